import type { ScheduleStatus } from 'samu/durable';
import { EXIT } from '../errors.js';
import { clip, toColumns } from '../text.js';
import type { Subcommand } from '../types.js';

const HEADINGS = ['NAME', 'CRON', 'ZONE', 'COMMAND', 'NEXT', 'LAST', 'STATE', 'ID'];

export const schedules: Subcommand = {
  about: 'List the schedules, each with its next and last run',
  topic: 'Queues and schedules',
  args: [],
  flags: {},
  prepare: () => async (runtime, output) => {
    const items = await runtime.schedules();
    const none = 'The runtime has no schedules.';
    output.print({ items }, items.length > 0 ? toColumns([HEADINGS, ...items.map(toCells)]) : [none]);
    return EXIT.ok;
  },
};

function toCells({ name, cron, timeZone, command, next, last }: ScheduleStatus): string[] {
  const ofLast = last ? [last.at.toISOString(), last.state ?? 'pruned', last.id] : ['never'];
  return [name, cron, timeZone, command, next?.toISOString() ?? 'never', ...ofLast].map((cell) =>
    clip(cell, 100),
  );
}
