import type { HistoryEntry } from 'samu/durable';
import { duration, time } from './format.js';
import { markup, type Html, type Part } from './html.js';
import { badge, card, empty } from './parts.js';

/** The creation and the events that a command keeps. */
const LONGEST_HISTORY = 101;

const TITLES: Record<HistoryEntry['event'], string> = {
  created: 'Created',
  marked: 'Moved to',
  threw: 'threw in',
  crashed: 'Worker lost in',
  signalled: 'Signal received',
  retried: 'Retried from',
  skipped: 'Skipped by a worker',
  ended: 'Ended as',
};

const WITHOUT_STATE = ['created', 'signalled', 'skipped'];
const WITHIN_STEP = ['crashed', 'skipped'];

/** The throws of a saga come from many steps, so they are not counted as attempts. */
export function timelineCard(history: HistoryEntry[], isSaga: boolean): Html {
  const [first] = history;
  if (!first) return card('timeline', 'Timeline', empty('No history', 'The stored record cannot be read.'));
  let attempt = 0;
  const items = history.map((entry) => {
    attempt = entry.event === 'threw' ? attempt + 1 : WITHIN_STEP.includes(entry.event) ? attempt : 0;
    return item(entry, isSaga ? 'A step' : `Attempt ${attempt}`, first.at);
  });
  return card('timeline', 'Timeline', [
    history.length >= LONGEST_HISTORY && markup`<p class="hint">Only the latest 100 events are kept.</p>`,
    markup`<ol class="timeline">${items}</ol>`,
  ]);
}

function item({ at, event, state, detail }: HistoryEntry, thrower: string, created: Date): Html {
  const title: Part = [event === 'threw' && `${thrower} `, TITLES[event]];
  const offset = event !== 'created' && ` · +${duration(at.getTime() - created.getTime())}`;
  return markup`<li class="${event}"><div>${title} ${!WITHOUT_STATE.includes(event) && badge(state)}</div>${
    detail !== undefined && markup`<p class="detail">${detail}</p>`
  }<small>${time(at)}${offset}</small></li>`;
}
