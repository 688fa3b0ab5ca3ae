import type { Counts, Stats } from 'samu/durable';
import { formatDuration } from '../duration.js';
import { EXIT } from '../errors.js';
import { clip, formatCount, toColumns } from '../text.js';
import type { Subcommand } from '../types.js';

const COUNTS = ['due', 'running', 'waiting', 'heldBack', 'failed', 'complete', 'cancelled'] as const;
const HEADINGS = ['DUE', 'RUNNING', 'WAITING', 'HELD BACK', 'FAILED', 'COMPLETE', 'CANCELLED'];

export const stats: Subcommand = {
  about: 'Count the stored commands by queue and by name',
  topic: 'Queues and schedules',
  args: [],
  flags: {},
  prepare: () => async (runtime, output) => {
    const all = await runtime.stats();
    output.print(all, all.queues.length > 0 ? describeStats(all) : ['No commands are stored.']);
    return EXIT.ok;
  },
};

function describeStats({ queues, commands }: Stats): string[] {
  const ofQueues = queues.map((queue) => [
    clip(queue.name, 100),
    ...toCells(queue),
    queue.oldestDueAge === undefined ? '-' : formatDuration(queue.oldestDueAge),
    queue.isPaused ? 'paused' : '',
  ]);
  const ofCommands = commands.map((each) => [clip(each.name, 60), clip(each.queue, 100), ...toCells(each)]);
  return [
    ...toColumns([['QUEUE', ...HEADINGS, 'OLDEST DUE'], ...ofQueues]),
    ...(commands.length > 0 ? ['', ...toColumns([['NAME', 'QUEUE', ...HEADINGS], ...ofCommands])] : []),
  ];
}

function toCells(counts: Counts): string[] {
  return COUNTS.map((key) => formatCount(counts[key]));
}
