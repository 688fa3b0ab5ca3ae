import type { Runtime, Snapshot } from 'samu/durable';
import { hasEnded } from './describe.js';
import { EXIT } from './errors.js';
import { outputClosed, type Output } from './output.js';
import { printEnd, viewFor, type View } from './views.js';

/** Shows a command until it ends or nobody reads any more, and gives the exit code. */
export async function follow(runtime: Runtime, id: string, output: Output): Promise<number> {
  const end = await drawUntilEnd(runtime.watch(id, { signal: outputClosed }), viewFor(output));
  if (!end) return EXIT.ok;
  printEnd(output, end);
  return end.state === 'complete' ? EXIT.ok : EXIT.unsuccessful;
}

/** A new state is drawn at once. Progress is drawn on a timer, so that a quick command cannot flood a log. */
async function drawUntilEnd(snapshots: AsyncIterable<Snapshot>, view: View): Promise<Snapshot | undefined> {
  let latest: Snapshot | undefined;
  const timer = setInterval(() => {
    if (latest) view.draw(latest);
  }, view.interval);
  try {
    for await (const snapshot of snapshots) {
      if (hasEnded(snapshot)) return snapshot;
      if (snapshot.state !== latest?.state) view.draw(snapshot);
      latest = snapshot;
    }
    return undefined;
  } finally {
    clearInterval(timer);
    view.clear?.();
  }
}
