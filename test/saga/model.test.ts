import fc from 'fast-check';
import { RollbackError } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { areOrdered, build, sagas } from './random-sagas.js';
import { World } from './world.js';

const STEP_FAULTS = {
  'fails, always': 'failed',
  throws: 'complete',
  'throws, always': 'failed',
  'times out': 'complete',
  'times out, always': 'failed',
  'is cancelled': 'cancelled',
  'is cancelled, gives in': 'cancelled',
  crashes: 'complete',
  'crashes, after its effect': 'complete',
  'crashes, and is cancelled': 'cancelled',
  'crashes, after its effect, and is cancelled': 'cancelled',
};
const HOOK_FAULTS = [
  'throws',
  'throws, always',
  'times out',
  'is cancelled',
  'crashes',
  'crashes, after its effect',
];

const LAST = { step: 'plain' };
const of = (world, hook) => world.effects.filter((effect) => effect.hook === hook);
const stepsOf = (world) => of(world, 'run').map(({ step }) => step);

async function inPlace(tree) {
  const world = new World();
  const { Saga, input } = build(tree, world, { inPlace: true });
  const { status, result } = await Saga.call(input);
  return { status, result, steps: stepsOf(world).sort() };
}

async function stored(tree, plan, work) {
  const world = new World(plan);
  await world.start(build(tree, world, { timeout: plan.fault?.startsWith('times out') ? 50 : undefined }));
  try {
    await work(world, await world.wait());
  } catch (error) {
    throw new Error(`With ${JSON.stringify(plan)} in ${JSON.stringify(tree)}`, { cause: error });
  } finally {
    await world.close();
  }
}

/** A complete saga did each step and undid none. Any other undid exactly what it did, in reverse. */
function judge(world, { state, status, result, progress }, expected) {
  const [done, undone] = [of(world, 'run'), of(world, 'rollback').map(({ runKey }) => runKey)];
  expect(world.faults).toEqual([]);
  expect(
    of(world, 'ensure')
      .map(({ runKey }) => runKey)
      .sort(),
  ).toEqual([...world.begun].sort());
  expect(new Set(world.effects.map(({ key }) => key)).size).toBe(world.effects.length);
  expect(progress.completed + progress.failed + progress.cancelled).toBe(progress.total);
  if (state === 'complete') {
    expect({ status, result, steps: stepsOf(world).sort() }).toEqual(expected);
    expect([undone, of(world, 'recover')]).toEqual([[], []]);
    return;
  }
  expect(undone.toSorted()).toEqual(done.map(({ key }) => key).sort());
  // A hook that was run again by hand is out of its turn.
  if (world.isMended) return;
  done.forEach((first, index) => {
    for (const later of done.slice(index + 1).filter(({ step }) => areOrdered(first.step, step)))
      expect(undone.indexOf(later.key), `${later.step} before ${first.step}`).toBeLessThan(
        undone.indexOf(first.key),
      );
  });
}

async function inBatches(jobs) {
  while (jobs.length > 0) await Promise.all(jobs.splice(0, 40).map((job) => job()));
}

const small = sagas.filter((tree) => {
  const count = JSON.stringify(tree).split('"step"').length - 1;
  return count >= 3 && count <= 7;
});
const trees = fc.sample(small, Number(process.env.SAGAS ?? 12));

test('with no fault, a saga ends as the same class does in place', async () => {
  await inBatches(
    fc.sample(sagas, 150).map((tree) => async () => {
      const expected = await inPlace(tree);
      await stored(tree, {}, (world, ended) => {
        expect(ended.state).toBe('complete');
        judge(world, ended, expected);
      });
    }),
  );
});

describe.each(trees.map((tree, number) => ({ tree, number })))('the random saga $number', ({ tree }) => {
  test('holds under each fault at each step', async () => {
    const expected = await inPlace(tree);
    const jobs = [...new Set(expected.steps)].flatMap((step) =>
      Object.entries(STEP_FAULTS).map(
        ([fault, state]) =>
          () =>
            stored(tree, { step, hook: 'run', fault }, (world, ended) => {
              expect([world.wasHit, ended.state]).toEqual([true, state]);
              judge(world, ended, expected);
            }),
      ),
    );
    await inBatches(jobs);
  }, 120_000);

  test('holds under each fault at each hook', async () => {
    const longer = { steps: [...tree.steps, LAST] };
    const expected = await inPlace(longer);
    const last = `s.${tree.steps.length}`;
    const check = (plan, state) => () =>
      stored(longer, plan, async (world, ended) => {
        if (plan.fault === 'throws, always') {
          expect([ended.state, ended.error]).toEqual(['failed', expect.any(RollbackError)]);
          const before = world.effects.length;
          world.isMended = true;
          await world.caller.retry(world.id);
          ended = await world.wait();
          expect(world.effects.slice(before)).toMatchObject([{ step: plan.step, hook: plan.hook }]);
        }
        expect([world.wasHit, ended.state]).toEqual([true, state]);
        judge(world, ended, expected);
      });
    const jobs = [...new Set(expected.steps)].flatMap((step) =>
      HOOK_FAULTS.flatMap((fault) => [
        check({ step, hook: 'ensure', fault }, fault === 'is cancelled' ? 'cancelled' : 'complete'),
        ...(step === last
          ? []
          : [
              check({ step, hook: 'rollback', fault, failing: last }, 'failed'),
              check({ step, hook: 'recover', fault, throwing: last }, 'failed'),
            ]),
      ]),
    );
    await inBatches(jobs);
  }, 120_000);
});
