import type { Snapshot } from 'samu/durable';
import { countEnded, describeOutcome, describeProgress, summarize } from './describe.js';
import { formatDuration } from './duration.js';
import type { Output } from './output.js';
import { Pace } from './pace.js';
import { clip, formatCount } from './text.js';

const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\x1b[K';

/** How a running command is shown. */
export interface View {
  /** Milliseconds between two calls of `draw`. */
  readonly interval: number;
  draw(snapshot: Snapshot): void;
  /** Takes away what should not stay on the screen. */
  clear?(): void;
}

export function viewFor(output: Output): View {
  return process.stdout.isTTY && process.env.TERM !== 'dumb' && !output.isJson ? barView() : lineView(output);
}

export function printEnd(output: Output, snapshot: Snapshot): void {
  output.print(snapshot, [summarize(snapshot), ...describeOutcome(snapshot)]);
}

function lineView(output: Output): View {
  let shown: Snapshot | undefined;
  return {
    interval: 1000,
    draw(snapshot) {
      const isSame = shown && (output.isJson ? shown === snapshot : summarize(shown) === summarize(snapshot));
      if (!isSame) output.print(snapshot, [summarize(snapshot)]);
      shown = snapshot;
    },
  };
}

function barView(): View {
  const pace = new Pace();
  return {
    interval: 200,
    draw(snapshot) {
      const rate = pace.measure(countEnded(snapshot.progress), performance.now());
      // A line that wraps could not be drawn over.
      process.stdout.write(CLEAR_LINE + clip(toBarLine(snapshot, rate), (process.stdout.columns || 80) - 1));
    },
    clear: () => process.stdout.write(CLEAR_LINE),
  };
}

function toBarLine(snapshot: Snapshot, rate: number | undefined): string {
  const { progress, state } = snapshot;
  if (progress.total === 0) return summarize(snapshot);
  const ended = countEnded(progress);
  const filled = Math.floor((BAR_WIDTH * ended) / progress.total);
  const bar = `${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')} ${Math.floor((100 * ended) / progress.total)}%`;
  return [bar, describeProgress(progress), ...describePace(progress.total - ended, rate), state].join('  ');
}

function describePace(remaining: number, rate: number | undefined): string[] {
  if (rate === undefined || remaining === 0) return [];
  const perSecond = rate < 10 ? rate.toFixed(1) : formatCount(Math.round(rate));
  return [`${formatDuration((1000 * remaining) / rate)} left`, `${perSecond}/s`];
}
