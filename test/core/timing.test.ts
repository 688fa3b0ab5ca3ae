import fc from 'fast-check';
import { definePlugin, halt, Service } from 'samu';
import { expect, test } from 'vitest';
import { outcomeOf, running, tick } from '../support/services.js';

const action = fc.record({
  does: fc.constantFrom('nothing', 'nothing', 'nothing', 'nothing', 'fails', 'throws', 'halts'),
  isAsync: fc.boolean(),
});
const around = fc.constantFrom('passes', 'awaits', 'delays', 'catches');

/** Executes twice, to show that the first execution really ended. */
async function observe({ before, run, after, arounds }, allowsAsync) {
  const log = [];
  const act = (name, { does, isAsync }) => {
    const now = (service) => {
      log.push(name);
      if (does === 'throws') throw name;
      if (does === 'halts') halt(service, name);
      if (does === 'fails') service.fail(name);
    };
    return allowsAsync && isAsync ? (service) => tick().then(() => now(service)) : now;
  };
  const hooks = {
    passes: (_service, next) => next(),
    awaits: async (_service, next) => void (await next()),
    delays: (_service, next) => tick().then(next),
    catches: (service, next) =>
      Promise.resolve()
        .then(next)
        .catch((error) => service.fail(`caught ${error}`)),
  };
  const Hooked = Service.use(
    definePlugin({ name: 'hooks', before: act('before', before), after: act('after', after) }),
  );
  const Base = arounds
    .filter((kind) => allowsAsync || kind === 'catches')
    .reduce((Parent, kind) => Parent.use(definePlugin({ name: kind, around: hooks[kind] })), Hooked);

  const service = new (running(act('run', run), Base))();
  for (let round = 0; round < 2; round++) {
    log.push(await service.execute().then(outcomeOf, (thrown) => ({ thrown })), service.isExecuted);
  }
  return log;
}

test('whether hooks and run are sync or async changes nothing', async () => {
  const setups = fc.record({
    before: action,
    run: action,
    after: action,
    arounds: fc.array(around, { maxLength: 3 }),
  });
  await fc.assert(
    fc.asyncProperty(setups, async (setup) => {
      expect(await observe(setup, true)).toEqual(await observe(setup, false));
    }),
    { numRuns: 1000 },
  );
});

test.each([(service) => service.succeed('late'), () => Promise.reject(new Error('late'))])(
  'a run that outlives its execution changes nothing: %s',
  async (late) => {
    const timeout = definePlugin({
      name: 'timeout',
      around: (service, next) => Promise.race([next(), service.fail('slow')]),
      after: (service) => service.mapResult(() => 'mapped'),
    });
    const service = await running((self) => tick().then(() => late(self)), Service.use(timeout)).call();
    await tick().then(tick);
    expect(outcomeOf(service)).toEqual({ isSuccess: false, status: 'failure', result: 'slow' });
  },
);
