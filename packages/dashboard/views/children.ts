import type { Page, Runtime, Snapshot } from 'samu/durable';
import { link, markup, type Html } from './html.js';
import { badge, card, commandLink, empty, pager } from './parts.js';
import { smallProgress } from './progress.js';
import { summarize } from './value.js';

export const CHILDREN_PER_PAGE = 20;

export function childrenCard(
  { id, progress }: Snapshot,
  { items, next }: Page,
  cursor: string | undefined,
): Html {
  const none =
    cursor === undefined
      ? empty('No children', markup`Commands that it starts with <code>perform()</code> appear here.`)
      : empty('No more children', 'This page is past the last one.');
  const filtered = (text: string, state?: string): Html =>
    markup`<a href="${link({ id, view: 'children', state })}">${text}</a>`;
  return card('children', 'Children', [
    progress.total > 0 &&
      markup`<p class="tools">${progress.failed > 0 && [filtered('Only failed', 'failed'), ' · ']}${filtered('Filter…')}</p>`,
    items.length > 0 ? tree(items) : none,
    pager(cursor, next, (at) => `${link({ id, cursor: at })}#children`),
  ]);
}

/** What the script puts below a child when that is opened. */
export async function branchPage(runtime: Runtime, id: string): Promise<Html> {
  const { items, next } = await runtime.children(id, { limit: CHILDREN_PER_PAGE });
  const more =
    next !== undefined &&
    markup`<a class="more" href="${link({ id, cursor: next })}#children">More children</a>`;
  return markup`<!doctype html><main>${tree(items)}${more}</main>`;
}

export function tree(children: Snapshot[]): Html {
  return markup`<ul class="tree">${children.map(node)}</ul>`;
}

function node(child: Snapshot): Html {
  const { id, parentId = '', state, error, progress } = child;
  const branch = markup`<details data-branch="${link({ id, view: 'branch' })}"><summary aria-label="Children of ${id}"></summary><div data-keep><a class="more" href="${link({ id })}#children">Show its children</a></div></details>`;
  return markup`<li><div class="node">${commandLink(child)}<code>${id.slice(parentId.length)}</code>${smallProgress(progress)}${badge(state)}</div>${[
    error !== undefined && markup`<p class="reason">${summarize(error)}</p>`,
    progress.total > 0 && branch,
  ]}</li>`;
}
