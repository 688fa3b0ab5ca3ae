import { STEPS_STYLE } from './steps-style.js';

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f6f3; --card: #fff; --well: #f6f6f3; --line: #e2e2dc; --edge: #b9bab2; --text: #1d211f; --soft: #626862;
  --green: #1a7353; --red: #b8322a; --blue: #2560b8; --amber: #8a5c0a; --violet: #6f4bb8; --on-fill: #fff;
  --mono: ui-monospace, 'SF Mono', Menlo, Consolas, 'Liberation Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #121514; --card: #1a1e1c; --well: #141716; --line: #2c322f; --edge: #505853; --text: #e7eae7; --soft: #9ba49e;
    --green: #5cc99c; --red: #f58a80; --blue: #82b1f7; --amber: #dfb25e; --violet: #b9a1f2; --on-fill: #10201a;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif; font-variant-numeric: tabular-nums; }
h1, h2, p, ul, ol, pre { margin: 0; padding: 0; }
ul, ol { list-style: none; }
h1 { font-size: 26px; line-height: 1.25; letter-spacing: -.02em; }
h2 { margin-bottom: 12px; color: var(--soft); font-size: 12px; letter-spacing: .07em; text-transform: uppercase; }
a { color: var(--green); text-underline-offset: 3px; }
code, pre, textarea, .detail { font: 12.5px/1.6 var(--mono); }
code, small, .hint { color: var(--soft); }
:focus-visible { outline: 2px solid var(--blue); outline-offset: 2px; }
main:focus-visible { outline: none; }

.complete, .completed { --tone: var(--green); }
.failed, .threw, .crashed { --tone: var(--red); }
.cancelled, .skipped { --tone: var(--amber); }
.active, .marked, .signalled, .retried { --tone: var(--blue); }
.remaining, .created, .ended { --tone: var(--edge); }

.skip { position: absolute; top: -60px; left: 12px; padding: 10px 14px; background: var(--card); }
.skip:focus { top: 6px; }
header { display: flex; align-items: center; justify-content: space-between; gap: 16px; background: var(--card);
  padding: 10px max(16px, 50% - 560px); border-bottom: 1px solid var(--line); }
header nav { display: flex; gap: 18px; margin: 0 auto 0 12px; }
header nav a { padding: 6px 0; color: var(--soft); font-size: 14px; font-weight: 600; text-decoration: none; white-space: nowrap; }
header nav :is(a:hover, [aria-current]) { color: var(--text); box-shadow: 0 2px var(--green); }
header form { flex: 0 1 230px; }
.brand { display: flex; flex: none; align-items: center; gap: 8px; color: inherit; font-size: 18px; font-weight: 700; text-decoration: none; }
.brand svg { width: 22px; height: 22px; }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; max-width: 1152px; margin: auto; padding: 24px 16px 48px; }
#stale:not(:empty) { position: sticky; top: 0; z-index: 2; padding: 6px 16px; background: var(--amber); color: var(--on-fill); text-align: center; }
#notice:empty { display: none; }
.notice, .badge { background: color-mix(in srgb, var(--tone) 11%, var(--card)); color: var(--tone); }
.notice { padding: 10px 16px; border: 1px solid; border-radius: 8px; }
.badge { display: inline-block; padding: 1px 10px; border-radius: 12px; font-size: 13px; font-weight: 600; line-height: 22px; letter-spacing: 0; vertical-align: middle; }
.badge::before, .legend li::before { content: ''; display: inline-block; width: 7px; height: 7px; margin: 0 6px 1px 0; border-radius: 50%; background: var(--tone); }
.card { padding: 18px 20px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); }
.flush { padding: 0; overflow: hidden; }
.empty { display: grid; justify-items: center; gap: 8px; padding: 40px 20px; text-align: center; }
.empty p { color: var(--soft); }
.name { color: inherit; font-weight: 600; text-decoration: none; }
.name:hover { text-decoration: underline; }
.more { display: inline-block; padding: 6px 0; font-size: 14px; }

label, .field { display: grid; gap: 4px; color: var(--soft); font-size: 13px; }
input:not([type]), select, textarea, button, .button { min-height: 38px; padding: 7px 12px; border: 1px solid var(--edge); border-radius: 8px; background: var(--card); color: var(--text); }
input:not([type]), textarea { width: 100%; resize: vertical; }
select { width: 100%; min-width: 0; }
input, select, button, .button { font: inherit; font-size: 14px; accent-color: var(--green); }
button, .button { display: inline-block; padding-inline: 16px; font-weight: 600; text-decoration: none; white-space: nowrap; cursor: pointer; }
button:hover, .button:hover { border-color: var(--text); }
.primary, .danger { border-color: transparent; background: var(--green); color: var(--on-fill); }
.danger { background: var(--red); }
.filter { display: flex; flex-wrap: wrap; align-items: end; gap: 12px; }
.filter > :is(label, .field) { flex: 1 1 140px; min-width: 0; }
.filter .check { display: flex; flex: none; align-items: center; gap: 6px; height: 38px; margin-right: auto; color: inherit; font-size: 14px; }
.pager { display: flex; justify-content: end; gap: 8px; }
.card .pager { margin-top: 12px; }
#signal-form, .confirm form { display: grid; gap: 12px; }
#signal-form button { justify-self: start; }
.confirm { position: relative; flex: none; }
.confirm form { position: absolute; top: 46px; right: 0; z-index: 1; width: 270px; padding: 16px; border: 1px solid var(--edge); border-radius: 12px; background: var(--card); box-shadow: 0 8px 24px #0003; }

table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th { color: var(--soft); font-size: 13px; text-align: left; }
.list th:first-child { width: 32%; }
.list th:nth-child(2) { width: 18%; }
th, td { padding: 10px 20px; }
tbody tr { border-top: 1px solid var(--line); }
tbody tr:hover { background: var(--well); }
.list td code { display: block; }
.list td time { color: var(--soft); font-size: 13px; }

.trail { color: var(--soft); font-size: 14px; }
.trail span::before { content: '/'; margin: 0 8px; }
.title { display: flex; align-items: start; justify-content: space-between; gap: 16px; }
.facts { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 18px; margin-top: 6px; color: var(--soft); font-size: 13px; }
.columns { display: grid; grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); align-items: start; gap: 16px; }
.columns > div { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; }

.headline { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 12px; margin-bottom: 12px; color: var(--soft); }
.headline b { color: var(--text); font-size: 34px; line-height: 1; letter-spacing: -.02em; }
#pace { margin-left: auto; color: var(--text); }
.bar { display: block; width: 100%; height: 12px; border-radius: 6px; background: var(--line); }
.bar rect { fill: var(--tone); }
@media (prefers-reduced-motion: no-preference) { .bar rect { transition: width .6s; } }
.legend { display: flex; flex-wrap: wrap; gap: 2px 20px; margin-top: 12px; color: var(--soft); font-size: 14px; }
.legend b { color: var(--text); }
.meter { display: inline-flex; align-items: center; gap: 8px; color: var(--soft); font-size: 13px; white-space: nowrap; }
.meter .bar { flex: none; width: 64px; height: 6px; }

.tools { float: right; margin-top: -32px; font-size: 14px; }
#children > .tree:first-child > li:first-child { border: 0; }
.tree li { position: relative; padding-left: 26px; border-top: 1px solid var(--line); }
.node { display: flex; flex-wrap: wrap; align-items: center; gap: 2px 10px; padding: 8px 0; }
.node code { margin-right: auto; }
.reason { margin-top: -4px; padding-bottom: 8px; color: var(--red); font-size: 13px; }
.tree summary { position: absolute; top: 8px; left: 0; display: grid; place-items: center; width: 24px; height: 24px; border-radius: 6px; cursor: pointer; }
summary::-webkit-details-marker { display: none; }
.tree summary:hover { background: var(--line); }
.tree summary::before { content: ''; width: 7px; height: 7px; border: solid var(--soft); border-width: 0 2px 2px 0; rotate: -45deg; }
.tree [open] > summary::before { rotate: 45deg; }

.timeline li { position: relative; margin-left: 4px; padding: 0 0 14px 20px; }
.timeline li:last-child { padding-bottom: 0; }
.timeline li::before { content: ''; position: absolute; top: 7px; left: -4px; width: 9px; height: 9px; border-radius: 50%; background: var(--tone); }
.timeline li:not(:last-child)::after { content: ''; position: absolute; top: 21px; bottom: -2px; left: 0; border-left: 1px solid var(--line); }
.hint { font-size: 14px; }
.hint + .timeline { margin-top: 12px; }
.detail { color: var(--tone); white-space: pre-wrap; }

pre { max-height: 480px; padding: 12px 14px; overflow: auto; border-radius: 8px; background: var(--well); white-space: pre-wrap; }
main > .card pre { max-height: none; }
.string { color: var(--green); }
.literal { color: var(--blue); }
.note { color: var(--soft); }
.error { color: var(--red); font-weight: 700; }

@media (max-width: 800px) {
  h1 { font-size: 22px; }
  main { padding-top: 16px; }
  .card:not(.flush, .empty) { padding: 16px; }
  .columns { grid-template-columns: minmax(0, 1fr); }
  header { flex-wrap: wrap; gap: 4px 16px; }
  header form { flex-basis: 180px; }
  header nav { order: 1; flex-basis: 100%; margin: 0; }
  input, select, textarea { font-size: 16px; }
  #pace { flex-basis: 100%; }
  .node { display: grid; grid-template-columns: auto 1fr fit-content(45%); gap: 0 8px; font-size: 14px; }
  .node code { white-space: nowrap; }
  .node .badge { grid-area: 1 / 3; }
  .node .meter { grid-area: 2 / 1 / auto / -1; }
  .list :is(thead, td:empty) { display: none; }
  .list, .list tbody { display: block; }
  .list tr { display: grid; grid-template-columns: minmax(0, 1fr) fit-content(40%); gap: 2px 12px; padding: 12px 16px; }
  .list tr:first-child { border: 0; }
  .list td { padding: 0; }
  .list td:first-child { display: contents; }
  .list td:nth-child(2) { grid-area: 1 / 2; }
  .list :is(td code, td:nth-child(n + 3)) { grid-column: 1 / -1; }
}
${STEPS_STYLE}`;
