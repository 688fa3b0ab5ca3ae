import type { Runtime, Snapshot } from 'samu/durable';
import { time } from './format.js';
import { link, markup, type Html } from './html.js';
import { layout } from './layout.js';
import { badge, commandLink, empty, END_STATES, pager } from './parts.js';
import { smallProgress } from './progress.js';

const PAGE_SIZE = 25;

type Filter = Record<'name' | 'state' | 'children', string | undefined>;

export async function listPage(runtime: Runtime, query: URLSearchParams): Promise<Html> {
  const [name, state, children, cursor] = ['name', 'state', 'children', 'cursor'].map(
    (key) => query.get(key) || undefined,
  );
  const filter = { name, state, children };
  const { items, next } = await runtime.list({ name, state, rootsOnly: !children, cursor, limit: PAGE_SIZE });
  const rows = await Promise.all(items.map(async (item) => row(item, await createdAt(runtime, item))));
  return layout(
    'Commands',
    markup`<h1>Commands</h1>${filterForm(filter, items)}
<div class="card flush">${rows.length > 0 ? table(rows) : nothing(filter, cursor)}</div>
${pager(cursor, next, (at) => link({ ...filter, cursor: at }))}`,
  );
}

/** One command that is damaged, or was pruned a moment ago, must not break the list. */
async function createdAt(runtime: Runtime, { id }: Snapshot): Promise<Date | undefined> {
  const history = await runtime.history(id).catch(() => []);
  return history[0]?.at;
}

function filterForm({ name, state, children }: Filter, items: Snapshot[]): Html {
  return markup`<form class="filter">
<label>Name <input name="name" list="names" value="${name}" placeholder="Any"></label>
<label>State <input name="state" list="states" value="${state}" placeholder="Any"></label>
<label class="check"><input type="checkbox" name="children" value="1"${Boolean(children) && markup` checked`}> Include children</label>
<button class="primary">Filter</button>
${suggestions(
  'names',
  items.map((item) => item.name),
)}
${suggestions('states', ['start', ...END_STATES, ...items.map((item) => item.state)])}
</form>`;
}

function suggestions(id: string, values: string[]): Html {
  return markup`<datalist id="${id}">${[...new Set(values)].map((value) => markup`<option value="${value}"></option>`)}</datalist>`;
}

function table(rows: Html[]): Html {
  return markup`<table><thead><tr><th>Command</th><th>State</th><th>Progress</th><th>Created</th></tr></thead><tbody>${rows}</tbody></table>`;
}

function row(command: Snapshot, created: Date | undefined): Html {
  return markup`<tr><td>${commandLink(command)}<code>${command.id}</code></td><td>${badge(command.state)}</td><td>${smallProgress(command.progress)}</td><td>${created && time(created)}</td></tr>`;
}

function nothing(filter: Filter, cursor: string | undefined): Html {
  if (!filter.name && !filter.state && !cursor)
    return empty('No commands yet', markup`Start one with <code>runtime.start(Service, attributes)</code>.`);
  const wider = markup`<a href="${link({ ...filter, children: '1' })}">Look among children too</a> · `;
  return empty(
    'No commands match',
    markup`Names and states match exactly. ${!filter.children && wider}<a href="?">Clear the filter</a>`,
  );
}
