import type { HistoryEntry, Inspection, Snapshot } from 'samu/durable';
import { readDetails, readInspection, type Details } from '../details.js';
import { noSuchCommand } from '../refusal.js';
import type { Site } from '../site.js';
import { childrenCard } from './children.js';
import { controls } from './controls.js';
import { clip, duration, time } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { layout } from './layout.js';
import { badge, card, END_STATES, trail } from './parts.js';
import { countEnded, progressCard } from './progress.js';
import { signalCard, stepSignalForm } from './signals.js';
import { someStep, stepsCard, unreadableStepsCard } from './steps.js';
import { timelineCard } from './timeline.js';
import { printValue } from './value.js';
import { waitsCard } from './waits.js';

/** Characters for each value. */
const ROOM = { preview: 5000, whole: 4_000_000 };

const NOTICES = new Map([
  ['retry', 'The command was retried.'],
  ['cancel', 'The command was cancelled.'],
  ['cancelling', 'The cancel was sent. The command ends once a worker has unwound it or cleaned up.'],
  ['signal', 'The signal was sent. It appears in the timeline once a worker has taken it.'],
]);

/** A change that was turned down. */
interface Rejected {
  readonly message: string;
  readonly form: URLSearchParams;
}

export async function commandPage(
  site: Site,
  id: string,
  query: URLSearchParams,
  rejected?: Rejected,
): Promise<Html> {
  const { runtime, showAttributes } = site;
  const command = await runtime.get(id);
  if (!command) throw noSuchCommand(id);
  if (query.get('view') === 'values') return valuesPage(site, command);

  const cursor = query.get('cursor') || undefined;
  const [details, inspection] = await Promise.all([
    readDetails(runtime, command, cursor),
    readInspection(site, command),
  ]);
  const { state, progress } = command;
  const attributes = showAttributes && attributesCard(inspection, ROOM.preview);
  const body = (details.isSaga ? sagaBody : commandBody)(
    command,
    details,
    attributes,
    cursor,
    rejected?.form,
  );
  const content = markup`${trail(details.parent)}${notice(query, rejected)}
<div class="title" id="title"><div><h1>${command.name} ${badge(state)}</h1>${facts(command, details.history)}</div>${controls(command, details)}</div>
${waitsCard(inspection, showAttributes)}${body}`;
  const isSettled = END_STATES.includes(state) && countEnded(progress) === progress.total;
  return layout(command.name, content, { source: isSettled ? undefined : link({ id, cursor }) });
}

function commandBody(
  command: Snapshot,
  { history, children }: Details,
  attributes: Part,
  cursor?: string,
  typed?: URLSearchParams,
): Html {
  const { id, state, progress } = command;
  const hasEnded = END_STATES.includes(state);
  return markup`${progressCard(progress, hasEnded)}${columns(
    [outcomeCard(command, ROOM.preview), childrenCard(command, children, cursor)],
    [
      timelineCard(history, false),
      attributes,
      dataCard(command, ROOM.preview),
      !hasEnded && signalCard(id, typed),
    ],
  )}`;
}

/** A saga has no data, and its children's progress is not its own: all may have ended while steps remain. */
function sagaBody(
  command: Snapshot,
  details: Details,
  attributes: Part,
  cursor?: string,
  typed?: URLSearchParams,
): Html {
  const { id, state, progress } = command;
  const { steps, history, children, isWindingDown } = details;
  const hasEnded = END_STATES.includes(state);
  const listens = !hasEnded && !isWindingDown;
  const offer = (name: string, path: string): Part => listens && stepSignalForm(id, name, path, typed);
  return columns(
    [
      steps ? stepsCard(steps, { createdAt: history[0]?.at, offer }) : unreadableStepsCard(),
      outcomeCard(command, ROOM.preview),
      countEnded(progress) < progress.total && progressCard(progress, hasEnded),
    ],
    [
      timelineCard(history, true),
      attributes,
      progress.total > 0 && childrenCard(command, children, cursor),
      listens && someStep(steps ?? [], ({ kind }) => kind === 'waitFor') && signalCard(id, typed),
    ],
  );
}

function columns(wide: Part, narrow: Part): Html {
  return markup`<div class="columns" id="columns"><div>${wide}</div><div>${narrow}</div></div>`;
}

async function valuesPage(site: Site, command: Snapshot): Promise<Html> {
  const attributes = site.showAttributes && attributesCard(await readInspection(site, command), ROOM.whole);
  const cards = [outcomeCard(command, ROOM.whole), attributes, dataCard(command, ROOM.whole)];
  return layout(command.name, markup`${trail(command)}<h1>Stored values</h1>${cards}`);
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

function attributesCard(inspection: Inspection | undefined, room: number): Html {
  const hint = (text: string): Html => card('attributes', 'Attributes', markup`<p class="hint">${text}</p>`);
  if (!inspection?.attributes) return hint('They cannot be read.');
  const { id, attributes } = inspection;
  return Object.keys(attributes).length > 0
    ? card('attributes', 'Attributes', value(id, attributes, room))
    : hint('None.');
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
