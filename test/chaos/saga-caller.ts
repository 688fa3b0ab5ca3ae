// What callers do to a saga while it runs, and how it has to end.
import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { insist } from './caller.js';
import { readLedger } from './ledger.js';
import { seeded } from './random.js';
import { judge } from './saga-judge.js';
import { model, shapeOf, SHAPES } from './saga-plans.js';

const FATES = ['cancelled', 'retried', 'stuck', 'plain', 'cancelled', 'failed', 'cancelled and stuck'];

/** Runs the saga with a number to its end, and gives its id and its count of commands. */
export async function tendSaga(runtime, seed, number, folder, counts) {
  const at = `${seed}/saga/${number}`;
  const [pick, fate] = [seeded(`${at} caller`), FATES[number % FATES.length]];
  const shape = shapeOf(seed, pick(SHAPES));
  const { steps, signals } = model(shape, at);
  const script = scriptOf(fate, steps, pick, join(folder, `saga-${number}`));
  for (const file of [script.file, script.obstacle]) writeFileSync(file, '');

  const { id } = (await insist(() => runtime.start(shape.name, { at, script }, { key: at }))).value;
  const check = (standing) => judge(readLedger(script.file), steps, { late: script.stuck, ...standing });
  // Where a `retry` was sent twice, the second may have found that the saga had failed again.
  let mayHaveBegunAgain = false;

  /** Sends all the signals that a round takes, early or late, and waits for its end. */
  async function finish() {
    for (const name of signals) {
      await sleep(pick(100));
      const send = () =>
        runtime.signal(id, name).catch((error) => error.code === 'ALREADY_ENDED' || Promise.reject(error));
      await insist(send);
    }
    return runtime.wait(id, { timeout: 300_000 });
  }

  async function retry() {
    const { tries } = await insist(
      () => runtime.retry(id),
      ({ code }) => code === 'NOT_RETRYABLE',
    );
    mayHaveBegunAgain = tries > 1;
    return finish();
  }

  /** By the ledger, so that the moment is anywhere in the saga however slow that is. */
  async function cancel(ending) {
    const [count, delay] = [pick(steps.size + 1), pick(60)];
    let hasEnded = false;
    ending.then(
      () => (hasEnded = true),
      () => (hasEnded = true),
    );
    while (!hasEnded && readLedger(script.file).length < count) await sleep(10);
    await sleep(delay);
    return (await insist(() => runtime.cancel(id))).value.state === 'complete' ? 'complete' : 'cancelled';
  }

  try {
    const ending = finish();
    let expected = fate.startsWith('cancelled')
      ? await cancel(ending)
      : fate === 'plain'
        ? 'complete'
        : 'failed';
    let end = await ending;
    if (end.error?.name === 'RollbackError') {
      ok(script.stuck, String(end.error));
      same([end.state, check({ stuck: script.stuck })], ['failed', 1]);
      rmSync(script.obstacle);
      end = await retry();
      if (mayHaveBegunAgain && expected === 'failed' && end.state === 'complete') expected = 'complete';
      counts.rollbacksRetried++;
    } else ok(fate !== 'stuck', 'Its rollback did not fail.');
    same(end.state, expected);
    if (fate === 'retried') {
      same(check({}), 1);
      end = await retry();
      same(end.state, 'complete');
      counts.sagasRetried++;
    }

    const rounds = check({ isComplete: end.state === 'complete' });
    ok(rounds <= (script.refused && end.state === 'complete' ? 2 : 1), `It had ${rounds} rounds.`);
    if (end.state === 'failed') same(end.error.message ?? end.error, 'A lasting fault.');
    const { total, completed, failed, cancelled } = end.progress;
    same(completed + failed + cancelled, total);
    count(counts, end.state, readLedger(script.file));
    return { id, commands: 1 + total };
  } catch (cause) {
    const [snapshot, history] = await Promise.allSettled([runtime.get(id), runtime.history(id)]);
    const evidence = { script: { ...script, bulk: undefined }, shape, snapshot, history };
    const lines = [evidence, ...readLedger(script.file)].map((each) => JSON.stringify(each));
    throw new Error(`The saga ${at}, '${fate}', is wrong or stuck.\n${lines.join('\n')}`, { cause });
  }
}

function scriptOf(fate, steps, pick, file) {
  const oneOf = (list) => list[pick(list.length)];
  const names = [...steps.keys()];
  const refused = ['failed', 'retried', 'stuck'].includes(fate) ? oneOf(names.slice(1)) : undefined;
  return {
    file,
    refused,
    isThrown: pick(2) === 0,
    // One that comes before the refused step is sure to be rolled back.
    stuck: fate.endsWith('stuck') ? oneOf(steps.get(refused)?.before ?? names) : undefined,
    obstacle: `${file}-obstacle`,
    // Now and then the attributes need a row of their own.
    bulk: 'x'.repeat(pick(4) === 0 ? 3000 : 0),
  };
}

function count(counts, state, entries) {
  counts.sagas++;
  counts[{ complete: 'sagasCompleted', failed: 'sagasFailed', cancelled: 'sagasCancelled' }[state]]++;
  for (const { what, repeats } of entries) {
    if (what === 'run') counts.stepsDone++;
    if (what === 'rollback') counts.stepsUndone++;
    counts.effectsRepeated += repeats.length;
  }
}
