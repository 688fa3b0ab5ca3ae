import type { Snapshot } from 'samu/durable';
import type { Problem } from '../csv/table.js';
import type { Counts } from '../services/import-catalog.js';

/** Text from a file must not steer the terminal. */
export const printable = (text: string) => text.replace(/[\p{Cc}\p{Cf}]/gu, ' ');

/** Shows progress until the command ends: as a bar in a terminal, and as a line each second elsewhere. */
export async function showProgress(snapshots: AsyncIterable<Snapshot>) {
  const { stdout } = process;
  let first: { time: number; done: number } | undefined;
  let shown = { time: 0, done: -1 };
  for await (const { progress } of snapshots) {
    const [time, done] = [Date.now(), progress.completed + progress.failed + progress.cancelled];
    if (progress.total === 0) continue;
    first ??= { time, done };
    const isTooSoon = time - shown.time < (stdout.isTTY ? 100 : 1000) && done < progress.total;
    if (isTooSoon || done === shown.done) continue;
    shown = { time, done };

    const seconds = Math.ceil((((time - first.time) / (done - first.done)) * (progress.total - done)) / 1000);
    const text = `${done} of ${progress.total} commands${seconds > 0 && seconds < Infinity ? `, about ${seconds} s left` : ''}`;
    const bar = '█'.repeat(Math.floor((24 * done) / progress.total)).padEnd(24, '░');
    stdout.write(stdout.isTTY ? `\r${bar} ${text}`.slice(0, stdout.columns || 80) + '\x1b[K' : `${text}\n`);
  }
  if (stdout.isTTY && first) stdout.write('\n');
}

export function printReport({ products, variants, images }: Counts, problems: Problem[]) {
  console.log(
    `\nProducts  ${products}\nVariants  ${variants}\nImages    ${images}\nRejected  ${problems.length}`,
  );
  for (const { line, reason } of problems) console.log(`  line ${line}: ${printable(reason)}`);
}
