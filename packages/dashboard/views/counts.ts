import type { Counts, Stats } from 'samu/durable';
import { clip, count, duration } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { card, END_STATES, PHASES } from './parts.js';

const LABELS: Record<keyof Counts, string> = {
  ...PHASES,
  failed: 'Failed',
  complete: 'Complete',
  cancelled: 'Cancelled',
};
const KEYS = Object.keys(LABELS) as (keyof Counts)[];

interface Scope {
  readonly name?: string;
  readonly queue?: string;
}

export function totals(stats: Stats): Html {
  const tiles = KEYS.filter((key) => key !== 'cancelled').map((key) => {
    const to = key === 'failed' ? link({ view: 'failures' }) : listOf({}, key);
    return markup`<li><a href="${to}"${key === 'failed' && stats.failed > 0 && markup` class="failed"`}><span>${LABELS[key]}</span> <b>${count(stats[key])}</b></a></li> `;
  });
  return markup`<ul class="tiles" id="totals" aria-label="Totals"><li><div><span>Oldest due</span> <b>${ageOf(stats)}</b></div></li> ${tiles}</ul>`;
}

export function commandsCard({ commands }: Stats): Part {
  const rows = commands.map((counts) => {
    const { name, queue } = counts;
    return row({ name, queue }, scopeLink({ name }, name), ['Queue', clip(queue, 200)], counts);
  });
  return rows.length > 0 && card('by-command', 'By command', table('Command', 'Queue', rows));
}

export function queuesCard({ queues }: Stats): Part {
  const rows = queues.map((counts) => {
    const { name: queue, isPaused } = counts;
    const title = [
      scopeLink({ queue }, queue),
      isPaused && markup` <span class="badge cancelled">paused</span>`,
    ];
    return row({ queue }, title, ['Oldest due', ageOf(counts)], counts);
  });
  return rows.length > 0 && card('by-queue', 'By queue', table('Queue', 'Oldest due', rows));
}

function ageOf({ oldestDueAge }: Pick<Stats, 'oldestDueAge'>): string {
  return oldestDueAge === undefined ? 'none' : duration(oldestDueAge);
}

function table(first: string, second: string, rows: Html[]): Html {
  const heads = KEYS.map((key) => markup`<th class="number">${LABELS[key]}</th>`);
  return markup`<table class="sheet"><thead><tr><th>${first}</th><th>${second}</th>${heads}</tr></thead><tbody>${rows}</tbody></table>`;
}

/** The id keeps a focused link with its row when a refresh adds another. */
function row(scope: Scope, title: Part, [label, text]: [string, string], counts: Counts): Html {
  const cells = KEYS.map((key) =>
    counts[key] === 0
      ? markup`<td class="number zero">0</td>`
      : markup`<td class="number" data-label="${LABELS[key]}"><a class="${key}" href="${listOf(scope, key)}">${count(counts[key])}</a></td>`,
  );
  return markup`<tr id="counts${link({ ...scope })}"><th scope="row">${title}</th><td data-label="${label}">${text}</td>${cells}</tr>`;
}

function scopeLink(scope: Scope, text: string): Html {
  return markup`<a href="${link({ ...scope, children: '1' })}">${clip(text, 200)}</a>`;
}

/** The counts include children, so their lists do too. */
function listOf(scope: Scope, key: keyof Counts): string {
  return link({ ...scope, [END_STATES.includes(key) ? 'state' : 'phase']: key, children: '1' });
}
