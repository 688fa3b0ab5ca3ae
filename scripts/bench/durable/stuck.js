import { setTimeout as sleep } from 'node:timers/promises';
import { limits, persistence } from '../../../dist/packages/runtime/index.js';
import { Service } from '../samu.js';

/** One of these runs for ever, and the others are held back behind it. */
export class Stuck extends Service.use(persistence, { name: 'stuck' }).use(limits, { concurrency: 1 }) {
  run() {
    return new Promise(() => undefined);
  }
}

export async function untilStuck(runtime, count) {
  for (;;) {
    const { running, heldBack } = await runtime.stats();
    if (running === 1 && heldBack === count) return;
    await sleep(100);
  }
}
