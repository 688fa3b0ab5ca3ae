import type { ScheduleStatus, Stats } from 'samu/durable';
import { clip, duration, plural } from './format.js';
import { link, markup, type Html, type Part } from './html.js';

/** An idle worker takes due work well within this time. */
const UNTAKEN_MS = 10_000;
/** Busy workers may be this far behind before it is worth a note. */
const BACKLOG_MS = 60_000;

export function warnings(stats: Stats | undefined, schedules: readonly ScheduleStatus[], now: number): Part {
  const late = schedules.filter((schedule) => isOverdue(schedule, now));
  return [
    stats?.queues.map(queueWarning),
    late.length > 0 &&
      warning('late-schedules', 'failed', 'No worker is starting scheduled commands.', [
        `Overdue: ${clip(late.map(({ name }) => name).join(', '), 400)}. `,
        'Start a worker whose runtime has these schedules.',
      ]),
  ];
}

export function isOverdue({ next }: ScheduleStatus, now: number): boolean {
  return next !== undefined && now - next.getTime() > UNTAKEN_MS;
}

function queueWarning({ name, due, running, isPaused, oldestDueAge = 0 }: Stats['queues'][number]): Part {
  const [id, queue] = [`queue-${encodeURIComponent(name)}`, `the queue “${clip(name, 200)}”`];
  const backlog =
    due > 0 &&
    markup`<a href="${link({ queue: name, phase: 'due', children: '1' })}">${plural(due, 'command')}</a> ${due === 1 ? 'is due, and has been' : 'are due, the oldest'} for ${duration(oldestDueAge)}. `;
  if (isPaused)
    return warning(id, 'cancelled', `The queue “${clip(name, 200)}” is paused.`, [
      backlog,
      'No worker begins its steps until it is resumed.',
    ]);
  if (running === 0 && oldestDueAge > UNTAKEN_MS)
    return warning(id, 'failed', `No worker is taking work from ${queue}.`, [
      backlog,
      markup`Start one that serves this queue, with <code>npx samu worker</code> or <code>runtime.work()</code>.`,
    ]);
  return (
    oldestDueAge > BACKLOG_MS &&
    warning(id, 'active', `Workers are behind on ${queue}.`, [
      backlog,
      `${plural(running, 'command')} ${running === 1 ? 'is' : 'are'} running.`,
    ])
  );
}

/** Only the headline is announced, because the rest changes at each refresh. */
function warning(id: string, tone: string, headline: string, advice: Part): Html {
  return markup`<div class="notice warning ${tone}" id="${id}"><strong role="${tone === 'failed' ? 'alert' : 'status'}">${headline}</strong> <p>${advice}</p></div>`;
}
