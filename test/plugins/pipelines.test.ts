import { definePlugin, pluginsOf, Service } from 'samu';
import {
  context,
  failedStepOf,
  pipeline,
  pipelines,
  rescue,
  rollBack,
  RollbackError,
  status,
  wrapErrors,
} from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { effects, named, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running, thrower } from '../support/services.js';

class ApplicationService extends Service.use(context)
  .use(rescue, { always: true })
  .use(status, { failure: ['gone'] })
  .use(pipelines) {
  greet() {
    return 'hello';
  }
}

describe('pipelines', () => {
  test("gives a pipeline the base's plugins and members, and unwinds inside them", async () => {
    const { log, step } = effects();
    const recover = (_, error) => log.push(error);
    const flow = await ApplicationService.pipe(step('a', undefined, { recover }))
      .pipe(running(thrower('boom')))
      .call();
    expect([flow instanceof ApplicationService, flow.greet(), flow.status, flow.steps.length, log]).toEqual([
      true,
      'hello',
      'error',
      2,
      ['a', 'boom', 'undo a'],
    ]);
  });

  test("is unwound before a base's own plugin tries it again", async () => {
    const { log, step } = effects();
    const twice = definePlugin({
      name: 'twice',
      around: async (service, next) => (await next(), service.isFailure && next()),
    });
    await Service.use(twice)
      .use(pipelines)
      .pipe(
        step('a'),
        running(() => log.length > 2),
      )
      .call();
    expect(log).toEqual(['a', 'undo a', 'a']);
  });

  test('can be a saga', async () => {
    const { log, step, Decline } = effects();
    const { status } = await testRuntime([
      named(ApplicationService.pipe(step('a'), ApplicationService.pipe(step('b'), Decline))),
    ]).run();
    expect([status, log]).toEqual(['declined', ['a', 'b', 'undo b', 'undo a']]);
  });
});

test('pluginsOf lists the very plugins, in order', () => {
  expect(pluginsOf(Service)).toEqual([]);
  expect(
    pluginsOf(ApplicationService).map(
      (plugin, index) => plugin === [context, rescue, status, pipelines][index],
    ),
  ).toEqual([true, true, true, true]);
});

test('rollBack undoes a finished pipeline once, with async hooks after a sync call', async () => {
  const log = [];
  const step = (name) =>
    class extends running(() => name) {
      rollback = async () => log.push(this.result);
    };
  const flow = pipeline(step('a'), pipeline(step('b'))).callSync();
  await rollBack(flow);
  await rollBack(flow);
  expect(log).toEqual(['b', 'a']);
  await expect(rollBack(new (pipeline())())).rejects.toEqual(misuse('NOT_EXECUTED'));
});

test('a RollbackError names each step whose hook threw, and wrapErrors blames the first', async () => {
  const { step } = effects();
  const [A, B] = ['A', 'B'].map((name) => step(name, undefined, { rollback: thrower(name) }));
  const error = await pipeline(A, B, step('C', thrower('boom')))
    .use(wrapErrors)
    .call()
    .catch((thrown) => thrown);
  expect([error.command, error.cause]).toEqual([expect.any(B), expect.any(RollbackError)]);
  expect(error.cause.message).toContain('B.rollback, A.rollback');
  await expect(rollBack(await pipeline(A).call())).rejects.toMatchObject({ errors: ['A'] });
});

test('failedStepOf reaches through nested pipelines', async () => {
  const { step, Decline } = effects();
  const Vetoed = pipeline(step('a')).use(definePlugin({ name: 'veto', after: (service) => service.fail() }));
  expect(failedStepOf(await pipeline(pipeline(step('a'), pipeline(Decline))).call())).toBeInstanceOf(Decline);
  expect(failedStepOf(await pipeline(Vetoed).call())).toBeInstanceOf(Vetoed);
  expect(failedStepOf(await pipeline(step('a')).call())).toBeUndefined();
});
