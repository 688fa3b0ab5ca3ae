import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';
import { redis } from 'samu/redis';
import { onTestFinished, vi } from 'vitest';

export class Job extends Service.use(persistence, { name: 'job' }).attributes('n') {
  run() {
    return this.n;
  }
}

export class Pair extends Service.use(stateMachine, { states: ['finish'], data: { sum: 0 } })
  .use(children)
  .use(persistence, { name: 'pair', queue: 'pairs' })
  .attributes('n') {
  start() {
    for (const n of [this.n, 1]) this.perform(Job, { n });
    this.markAs('finish', {}, { after: 'children' });
  }
  childCompleted({ result }) {
    this.update({ sum: this.data.sum + result });
  }
  signalReceived() {}
  finish() {
    this.complete(this.data.sum);
  }
}

export function open(target, options) {
  const logger = { warn: vi.fn(), error: vi.fn() };
  const runtime = createRuntime({ backend: redis(target, options), services: [Job, Pair], logger });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  return Object.assign(runtime, { logger });
}

export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000 });

export const resultOf = async (runtime, ...args) =>
  (await runtime.wait((await runtime.start(...args)).id)).result;

/** Starts commands before, during and after `upset`. It gives those that were acknowledged and did not end rightly. */
export async function lostThrough(runtime, upset) {
  const acknowledged = [];
  let [count, isOver] = [0, false];
  const starters = Array.from({ length: 8 }, async () => {
    for (; !isOver; await sleep(20)) {
      const n = count++;
      await runtime.start(Pair, { n }).then(
        ({ id }) => acknowledged.push({ id, n }),
        () => undefined,
      );
    }
  });
  try {
    await until(() => acknowledged.length > 100);
    await upset();
    const { length } = acknowledged;
    await until(() => acknowledged.length > length + 100);
  } finally {
    isOver = true;
    await Promise.all(starters);
  }
  const ends = await Promise.all(
    acknowledged.map(({ id }) => runtime.wait(id, { timeout: 60_000 }).catch((error) => error)),
  );
  return ends.filter(
    ({ result, progress }, index) => result !== acknowledged[index].n + 1 || progress.completed !== 2,
  );
}
