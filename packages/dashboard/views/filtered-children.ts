import type { Runtime } from 'samu/durable';
import { noSuchCommand } from '../refusal.js';
import { readStats } from '../stats.js';
import { CHILDREN_PER_PAGE, tree } from './children.js';
import { nameAndStateFields } from './filters.js';
import { link, markup, type Html } from './html.js';
import { layout } from './layout.js';
import { empty, hidden, pager, trail } from './parts.js';

/** A page of its own, because a filter may read thousands of children, which a command's page would do each second. */
export async function childrenPage(runtime: Runtime, id: string, query: URLSearchParams): Promise<Html> {
  const parent = await runtime.get(id);
  if (!parent) throw noSuchCommand(id);
  const [name, state, cursor] = ['name', 'state', 'cursor'].map((key) => query.get(key) || undefined);
  const [{ items, next }, stats] = await Promise.all([
    runtime.children(id, { name, state, cursor, limit: CHILDREN_PER_PAGE }),
    readStats(runtime),
  ]);
  const here = { id, view: 'children' };
  const none =
    next === undefined
      ? empty(
          cursor === undefined ? 'No children match' : 'No more children match',
          markup`<a href="${link(here)}">Clear the filter</a>`,
        )
      : empty('None so far', 'A page looks at a limited number of children. The next one looks further.');
  return layout(
    `Children of ${parent.name}`,
    markup`${trail(parent)}<h1>Children</h1>
<form class="filter">${hidden(here)}${nameAndStateFields({ name, state }, stats, items)}<button class="primary">Filter</button></form>
<div class="card" id="children">${items.length > 0 ? tree(items) : none}</div>
${pager(cursor, next, (at) => link({ ...here, name, state, cursor: at }))}`,
  );
}
