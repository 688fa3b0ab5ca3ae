/** The overview and the failures. Other pages are fetched each second, and do without it. */
export const OVERVIEW_STYLE = `
.warning { padding: 12px 16px; border-left-width: 5px; }
.warning p, .warning code, .warning a { color: var(--text); }
.latest { margin: 12px 0 -6px; }

.tiles { display: flex; flex-wrap: wrap; gap: 10px; }
.tiles li { flex: 1 1 100px; min-width: max-content; }
.tiles li:first-child { flex-basis: 180px; }
.tiles li > * { display: grid; padding: 10px 14px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); color: var(--tone, inherit); text-decoration: none; }
.tiles a:hover { border-color: var(--text); }
.tiles span { color: var(--soft); font-size: 13px; }
.tiles b { font-size: 24px; line-height: 1.3; letter-spacing: -.02em; white-space: nowrap; }

.choices { display: flex; flex-wrap: wrap; gap: 6px; }
.choices a { padding: 4px 12px; border: 1px solid var(--line); border-radius: 16px; background: var(--card); color: var(--soft); font-size: 14px; text-decoration: none; }
.choices a:hover, .choices [aria-current] { border-color: var(--text); color: var(--text); }
.choices b { color: var(--text); }

.key { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 20px; margin-bottom: 8px; }
.key span { color: var(--tone); }
.key .choices { margin-left: auto; }
.plot { display: block; width: 100%; }
.plot rect.complete { fill: var(--green); }
.plot rect.failed { fill: url(#hatch); stroke: var(--red); }
.plot pattern rect { fill: var(--red); }
.plot line { stroke: var(--edge); }
.plot .peak { stroke-dasharray: 2 4; }
.plot text { fill: var(--soft); font-size: 12px; }
.ticks { display: flex; justify-content: space-between; color: var(--soft); font-size: 12px; }
.numbers { margin-top: 8px; color: var(--soft); font-size: 13px; }
.numbers summary { cursor: pointer; }
.numbers table { max-width: 360px; }
.numbers :is(th, td) { padding: 3px 0; }

.sheet { font-size: 14px; }
.sheet :is(th, td) { padding: 7px 12px 7px 0; }
.sheet thead th { white-space: nowrap; }
.sheet thead th:first-child { width: 20%; }
.sheet tbody th { color: inherit; font-size: inherit; }
.sheet a { color: inherit; text-decoration-color: var(--edge); }
.sheet a.failed { color: var(--red); font-weight: 600; }
.sheet .number { width: 9.5%; padding-right: 0; text-align: right; white-space: nowrap; }
.zero { color: var(--soft); }
#schedules table { table-layout: auto; }
#schedules code { margin-right: 6px; color: inherit; }

.groups { padding-block: 4px; }
.groups > li { display: grid; grid-template-columns: 56px minmax(0, 1fr) auto; align-items: start; gap: 8px 16px; padding: 14px 0; }
.groups > li + li { border-top: 1px solid var(--line); }
.size { font-size: 20px; line-height: 1.2; text-align: right; }

@media (max-width: 980px) {
  .sheet, .sheet tbody { display: block; }
  .sheet thead, .zero { display: none; }
  .sheet tr { display: flex; flex-wrap: wrap; gap: 2px 16px; padding: 10px 0; }
  .sheet tr > :is(th, td), .sheet tr > .number { width: auto; padding: 0; }
  .sheet th { flex-basis: 100%; }
  .sheet [data-label]::before { content: attr(data-label) ' '; color: var(--soft); }
}
@media (max-width: 800px) {
  .tiles b { font-size: 19px; }
  .tiles li { flex-basis: 28%; }
  .tiles li:first-child { flex-basis: 100%; }
  .key .choices { flex-basis: 100%; }
  .groups > li { grid-template-columns: auto minmax(0, 1fr); gap: 8px 12px; }
  .groups .confirm { grid-column: 1 / -1; justify-self: end; }
}
`;
