import type { ListFilter, Page, Runtime, Snapshot, Stats } from 'samu/durable';
import { readStats } from '../stats.js';
import { nameAndStateFields, select } from './filters.js';
import { time } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { layout } from './layout.js';
import { badge, commandLink, empty, pager, PHASES } from './parts.js';
import { smallProgress } from './progress.js';

const PAGE_SIZE = 25;
const KEYS = ['name', 'state', 'queue', 'phase', 'children', 'cursor'] as const;
const ALL = { view: 'commands' };

type Filter = Partial<Record<(typeof KEYS)[number], string | undefined>>;

export function asksForList(query: URLSearchParams): boolean {
  return query.get('view') === ALL.view || KEYS.some((key) => query.has(key));
}

export async function listPage(runtime: Runtime, query: URLSearchParams): Promise<Html> {
  const filter: Filter = Object.fromEntries(KEYS.map((key) => [key, query.get(key) || undefined]));
  const { children, phase, ...rest } = filter;
  const [page, stats] = await Promise.all([
    // `list` refuses a phase that is none.
    runtime.list({ ...rest, phase: phase as ListFilter['phase'], rootsOnly: !children, limit: PAGE_SIZE }),
    readStats(runtime),
  ]);
  const content = markup`<h1>Commands</h1>${await listing(runtime, page, filter, stats)}`;
  return layout('Commands', content, { section: 'Commands' });
}

export async function listing(
  runtime: Runtime,
  { items, next }: Page,
  filter: Filter,
  stats: Stats | undefined,
): Promise<Html> {
  const rows = await Promise.all(items.map(async (item) => row(item, await createdAt(runtime, item))));
  const pageAt = (cursor?: string): string => {
    const address = link({ ...filter, cursor });
    return address === '?' ? link(ALL) : address;
  };
  return markup`${filterForm(filter, stats, items)}
<div class="card flush" id="commands">${rows.length > 0 ? table(rows) : nothing(filter)}</div>
${pager(filter.cursor, next, pageAt)}`;
}

/** One command that is damaged, or was pruned a moment ago, must not break the list. */
async function createdAt(runtime: Runtime, { id }: Snapshot): Promise<Date | undefined> {
  const history = await runtime.history(id).catch(() => []);
  return history[0]?.at;
}

function filterForm(filter: Filter, stats: Stats | undefined, items: Snapshot[]): Html {
  return markup`<form class="filter" id="filter" data-keep>${nameAndStateFields(filter, stats, items)}${stats && queueAndPhaseFields(filter, stats)}
<label class="check"><input type="checkbox" name="children" value="1"${Boolean(filter.children) && markup` checked`}> Include children</label>
<button class="primary">Filter</button>
</form>`;
}

function queueAndPhaseFields({ queue, phase }: Filter, stats: Stats): Part {
  const queues = stats.queues.map(({ name }) => name);
  return [
    select('Queue', 'queue', queue, queues),
    select('Phase', 'phase', phase, Object.keys(PHASES), (key) => PHASES[key as keyof typeof PHASES]),
  ];
}

function table(rows: Html[]): Html {
  return markup`<table class="list"><thead><tr><th>Command</th><th>State</th><th>Progress</th><th>Created</th></tr></thead><tbody>${rows}</tbody></table>`;
}

/** The id keeps a focused link with its command when a refresh adds another. */
function row(command: Snapshot, created: Date | undefined): Html {
  return markup`<tr id="row-${command.id}"><td>${commandLink(command)}<code>${command.id}</code></td><td>${badge(command.state)}</td><td>${smallProgress(command.progress)}</td><td>${created && time(created)}</td></tr>`;
}

function nothing({ children, cursor, ...filter }: Filter): Html {
  if (!cursor && !Object.values(filter).some(Boolean))
    return empty('No commands yet', markup`Start one with <code>runtime.start(Service, attributes)</code>.`);
  const wider = markup`<a href="${link({ ...filter, children: '1' })}">Look among children too</a> · `;
  return empty(
    'No commands match',
    markup`Names and states match exactly. ${!children && wider}<a href="${link(ALL)}">Clear the filter</a>`,
  );
}
