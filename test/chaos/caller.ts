// What callers do to a tree while it runs, and how it has to end.
import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { seeded } from './random.js';
import { model, Root } from './trees.js';

const FATES = ['plain', 'retried', 'cancelled', 'retried'];

/** Calls until the store answers. A refusal is an answer, and only right where an earlier call may have been applied. */
export async function insist(call, isRefusalRight = () => false) {
  for (let tries = 1; ; tries++) {
    try {
      return { value: await call(), tries };
    } catch (error) {
      if (tries > 1 && isRefusalRight(error)) return { tries };
      if (!/^(Redis|Postgres) at/.test(error.message)) throw error;
      await sleep(100);
    }
  }
}

/** Runs the tree with a number to its end, and gives its count of commands. */
export async function tend(runtime, seed, number, folder, counts) {
  const root = { seed: `${seed}/${number}`, depth: 3 };
  const [pick, fate, sent] = [seeded(`${root.seed} caller`), FATES[number % FATES.length], {}];
  const { id } = (await insist(() => runtime.start(Root, root, { key: root.seed }))).value;
  const wait = () => runtime.wait(id, { timeout: 300_000 });
  async function signal(name, payload) {
    await sleep(pick(300));
    sent[name] = (
      await insist(
        () => runtime.signal(id, name, payload),
        ({ code }) => code === 'ALREADY_ENDED',
      )
    ).tries;
    counts.signals++;
  }

  for (let left = pick(4); left > 0; left--) await signal(`note ${left}`);
  if (fate === 'cancelled') {
    await sleep(pick(600));
    const { state, progress } = (await insist(() => runtime.cancel(id))).value;
    const { total, completed, failed, cancelled } = progress;
    same({ ...root, state, total }, { ...root, state: 'cancelled', total: completed + failed + cancelled });
    same(await countEnds(runtime, id), progress);
    counts.cancels++;
    return 1 + total;
  }
  for (let left = fate === 'retried' ? 1 + pick(2) : 0; left > 0; left--) {
    const file = join(folder, `broken-${number}-${left}`);
    writeFileSync(file, '');
    await signal(`break ${left}`, file);
    same((await wait()).state, 'failed');
    rmSync(file);
    await insist(
      () => runtime.retry(id),
      ({ code }) => code === 'NOT_RETRYABLE',
    );
    counts.retries++;
  }
  await signal('last');

  const { state, result, progress, data } = await wait();
  const expected = model(root);
  const { total, completed } = expected.progress;
  same(
    { ...root, state, result, progress, heard: Object.keys(data.heard) },
    {
      ...root,
      state: 'complete',
      result: expected.result,
      progress: { ...expected.progress, total: total + 1, completed: completed + 1 },
      heard: Object.keys(sent),
    },
  );
  for (const name in sent) ok(data.heard[name] <= sent[name], `${root.seed} heard '${name}' too often`);
  return 1 + progress.total;
}

/** The progress that the descendants' own rows add up to. */
async function countEnds(runtime, id, sum = { total: 0, completed: 0, failed: 0, cancelled: 0 }) {
  const { items } = (await insist(() => runtime.children(id, { limit: 1000 }))).value;
  for (const { id: child, state, progress } of items) {
    sum.total++;
    sum[state === 'complete' ? 'completed' : state]++;
    if (progress.total > 0) await countEnds(runtime, child, sum);
  }
  return sum;
}
