import type { ScheduleStatus } from 'samu/durable';
import { clip, time } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { badge, card } from './parts.js';
import { isOverdue } from './warnings.js';

export function schedulesCard(schedules: readonly ScheduleStatus[], now: number): Part {
  if (schedules.length === 0) return undefined;
  return card(
    'schedules',
    'Schedules',
    markup`<table class="sheet"><thead><tr><th>Schedule</th><th>Starts</th><th>When</th><th>Last run</th><th>Next run</th></tr></thead><tbody>${schedules.map((schedule) => row(schedule, now))}</tbody></table>`,
  );
}

function row(schedule: ScheduleStatus, now: number): Html {
  const { name, command, cron, timeZone, last, next } = schedule;
  return markup`<tr><th scope="row">${clip(name, 200)}</th><td data-label="Starts"><a href="${link({ name: command })}">${clip(command, 200)}</a></td><td data-label="When"><code>${cron}</code> ${timeZone}</td><td data-label="Last run">${lastRun(last)}</td><td data-label="Next run">${next ? time(next) : 'none'}${isOverdue(schedule, now) && markup` <span class="badge failed">overdue</span>`}</td></tr>`;
}

function lastRun(last: ScheduleStatus['last']): Part {
  if (!last) return 'none yet';
  if (last.state === undefined) return [time(last.at), ' (pruned)'];
  return markup`<a href="${link({ id: last.id })}">${time(last.at)}</a> ${badge(last.state)}`;
}
