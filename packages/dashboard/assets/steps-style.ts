/** The diagram of a saga's steps. */
export const STEPS_STYLE = `
[data-state=done] { --tone: var(--green); }
[data-state=running] { --tone: var(--blue); }
[data-state=waiting], [data-state=cancelled] { --tone: var(--amber); }
[data-state=failed], [data-state=rollbackFailed] { --tone: var(--red); }
[data-state=rollingBack], [data-state=rolledBack] { --tone: var(--violet); }
[data-state=pending], [data-state=skipped] { --tone: var(--soft); }

.flow { display: grid; grid-template-columns: minmax(0, 1fr); gap: 18px; }
.branches { display: flex; flex-wrap: wrap; gap: 8px; }
.branches > .step { flex: 1 1 180px; min-width: 0; }
.branches > .group { flex-basis: 270px; }
.step { position: relative; padding: 9px 12px; border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
.flow > .step + .step::before, .flow > .step + .step::after { content: ''; position: absolute; border: solid var(--edge); }
.flow > .step + .step::before { top: -19px; left: 22px; height: 15px; border-width: 0 0 0 2px; }
.flow > .step + .step::after { top: -12px; left: 19px; width: 8px; height: 8px; border-width: 0 2px 2px 0; rotate: 45deg; }
.group { padding-bottom: 12px; background: color-mix(in srgb, var(--text) 3%, var(--card)); }
.group > .head { margin-bottom: 8px; }
.leaf:is([data-state=running], [data-state=waiting], [data-state=failed], [data-state=rollingBack], [data-state=rollbackFailed]) {
  border-color: var(--tone); background: color-mix(in srgb, var(--tone) 6%, var(--card)); }
.step:is([data-state=pending], [data-state=skipped]) { border: 1px dashed var(--edge); background: none; color: var(--soft); }

.head { display: grid; grid-template-columns: 22px minmax(0, 1fr); gap: 10px; }
.icon { width: 22px; height: 22px; fill: none; stroke-width: 2; stroke-linecap: round; stroke-linejoin: round; }
.icon circle { fill: var(--tone); }
.icon path { stroke: var(--card); }
:is(.group, [data-state=pending], [data-state=skipped]) > .head > .icon circle { fill: none; stroke: var(--tone); stroke-width: 1.5; }
:is(.group, [data-state=pending], [data-state=skipped]) > .head > .icon path { stroke: var(--tone); }
.caption { display: flex; flex-wrap: wrap; align-items: baseline; justify-content: space-between; gap: 0 10px; font-size: 14px; line-height: 22px; }
.caption a { display: inline-block; color: inherit; }
.kind { color: var(--soft); font-size: 11px; font-weight: 600; letter-spacing: .07em; text-transform: uppercase; }
.state { color: var(--tone); font-size: 13px; font-weight: 600; }
.meta, .counts { display: flex; flex-wrap: wrap; gap: 0 14px; color: var(--soft); font-size: 12.5px; }
.caption .meta { margin-right: auto; }
.leaf .caption .meta { order: 1; flex-basis: 100%; line-height: 1.5; }
.counts { margin-top: 4px; color: var(--text); }
.counts li { display: flex; align-items: center; gap: 5px; }
.counts .icon { flex: none; width: 15px; height: 15px; }
.step .detail { margin-top: 4px; }
.step form { display: flex; flex-wrap: wrap; align-items: end; gap: 8px; margin: 8px 0 3px; }
.step button { max-width: 100%; padding-inline: 12px; white-space: normal; }
.step label { flex: 1 1 220px; }

@media (max-width: 800px) {
  .branches > .leaf { flex-basis: 140px; }
  .step { padding: 8px; }
  .head { gap: 6px; }
  .caption .meta { order: 1; flex-basis: 100%; line-height: 1.5; }
  .flow > .step + .step::before { left: 18px; }
  .flow > .step + .step::after { left: 15px; }
  .branches > .leaf .detail { margin-left: -28px; }
  .branches > .leaf .caption { font-size: 13px; }
}
`;
