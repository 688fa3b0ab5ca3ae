import type { HistoryEntry, Page, Runtime, Snapshot } from 'samu/durable';
import { Refusal } from '../refusal.js';
import { CHILDREN_PER_PAGE, childrenCard } from './children.js';
import { controls, signalCard } from './controls.js';
import { clip, duration, time } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { layout } from './layout.js';
import { badge, card, commandLink, END_STATES } from './parts.js';
import { countEnded, progressCard } from './progress.js';
import { timelineCard } from './timeline.js';
import { printValue } from './value.js';

/** Characters for each value. */
const ROOM = { preview: 5000, whole: 4_000_000 };

const NOTICES = new Map([
  ['retry', 'The command was retried.'],
  ['cancel', 'The command was cancelled.'],
  ['signal', 'The signal was sent. It appears in the timeline once a worker has taken it.'],
]);

/** A change that was turned down. */
interface Rejected {
  readonly message: string;
  readonly form: URLSearchParams;
}

export async function commandPage(
  runtime: Runtime,
  id: string,
  query: URLSearchParams,
  rejected?: Rejected,
): Promise<Html> {
  const command = await runtime.get(id);
  if (!command) throw new Refusal(404, `There is no command '${clip(id, 100)}'. It may have been pruned.`);
  if (query.get('view') === 'values') return valuesPage(command);

  const cursor = query.get('cursor') || undefined;
  const [parent, [history, children]] = await Promise.all([
    command.parentId === undefined ? undefined : runtime.get(command.parentId),
    readDetails(runtime, command, cursor),
  ]);
  const { state, progress } = command;
  const hasEnded = END_STATES.includes(state);
  const content = markup`${trail(parent)}${notice(query, rejected)}
<div class="title" id="title"><div><h1>${command.name} ${badge(state)}</h1>${facts(command, history)}</div>${controls(command)}</div>
${progressCard(progress, hasEnded)}
<div class="columns" id="columns"><div>${outcomeCard(command, ROOM.preview)}${childrenCard(id, children, cursor)}</div>
<div>${timelineCard(history)}${dataCard(command, ROOM.preview)}${signalCard(command, rejected?.form)}</div></div>`;
  const isSettled = hasEnded && countEnded(progress) === progress.total;
  return layout(command.name, content, isSettled ? undefined : link({ id, cursor }));
}

/** A damaged command has only a snapshot, whose error says so. It is still shown, so that it can be cancelled. */
async function readDetails(
  runtime: Runtime,
  { id, error }: Snapshot,
  cursor: string | undefined,
): Promise<[HistoryEntry[], Page]> {
  const history = await runtime.history(id).catch((cause: unknown) => {
    if (error === undefined) throw cause;
    return [];
  });
  if (history.length === 0) return [history, { items: [], next: undefined }];
  return [history, await runtime.children(id, { limit: CHILDREN_PER_PAGE, cursor })];
}

function valuesPage(command: Snapshot): Html {
  const cards = [outcomeCard(command, ROOM.whole), dataCard(command, ROOM.whole)];
  return layout(command.name, markup`${trail(command)}<h1>Stored values</h1>${cards}`);
}

function trail(above: Snapshot | undefined): Html {
  return markup`<nav class="trail" id="trail" aria-label="Breadcrumb"><a href="?">Commands</a>${[
    above?.parentId !== undefined && markup`<span>…</span>`,
    above && markup`<span>${commandLink(above)}</span>`,
  ]}</nav>`;
}

function notice(query: URLSearchParams, rejected: Rejected | undefined): Html {
  const done = NOTICES.get(query.get('done') ?? '');
  const message = rejected
    ? markup`<p class="notice failed" role="alert">${rejected.message}</p>`
    : done && markup`<p class="notice complete" role="status">${done}</p>`;
  return markup`<div id="notice" data-keep>${message}</div>`;
}

function facts({ id, status }: Snapshot, history: HistoryEntry[]): Html {
  const [first, last] = [history[0], history.at(-1)];
  const took = first && last?.event === 'ended' && duration(last.at.getTime() - first.at.getTime());
  return markup`<p class="facts"><code>${id}</code>${[
    first && markup`<span>Created ${time(first.at)}</span>`,
    took && markup`<span>Took ${took}</span>`,
    status && markup`<span>Status <code>${clip(status, 200)}</code></span>`,
  ]}</p>`;
}

function outcomeCard({ id, result, error }: Snapshot, room: number): Part {
  if (error !== undefined) return card('error', 'Error', value(id, error, room));
  return result !== undefined && card('result', 'Result', value(id, result, room));
}

function dataCard({ id, data }: Snapshot, room: number): Html {
  const none = markup`<p class="hint">None. What a step gives to <code>update()</code> appears here.</p>`;
  return card('data', 'Data', Object.keys(data).length > 0 ? value(id, data, room) : none);
}

function value(id: string, stored: unknown, room: number): Html {
  const { text, isCut } = printValue(stored, room);
  const more = markup`<a class="more" href="${link({ id, view: 'values' })}">Show all of it</a>`;
  return markup`<pre tabindex="0">${text}</pre>${isCut && room < ROOM.whole && more}`;
}
