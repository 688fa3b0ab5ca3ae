import fc from 'fast-check';
import { attr, Service } from 'samu';
import * as builtIn from 'samu/plugins';
import { inject } from 'samu/tsyringe';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { modes, thrower } from '../support/services.js';

class Clock {}

const options = {
  status: { success: ['ok'], failure: ['gone'] },
  persistedResult: { callUnlessCalled: true },
  inject: { clock: Clock },
};
const plugins = [...Object.values(builtIn).filter((value) => '~plugin' in value), inject];

const runs = {
  value: () => 1,
  nothing: () => undefined,
  null: () => null,
  ok: (service) => service.ok(service.context),
  gone: (service) => service.gone(service.clock),
  passes: (service) => service.assert(true),
  halts: (service) => service.assert(false, 'halted'),
  addsError: (service) => service.errors.add('n', 'late'),
  throws: thrower('boom'),
};
const blocks = {
  none: undefined,
  value: () => 2,
  nothing: () => undefined,
  fails: () => false,
  throws: thrower('block'),
};

const scenarios = fc.record({
  run: fc.constantFrom(...Object.keys(runs)),
  block: fc.constantFrom(...Object.keys(blocks)),
  n: fc.constantFrom(1, 1, 1, 'rejected by the schema'),
  permits: fc.constantFrom(true, true, true, false, 'throws'),
  validates: fc.constantFrom(true, true, true, false, 'throws', 'halts'),
  rescue: fc.boolean(),
});

/** Everything that a caller or an author can observe of one execution. */
async function observe(order, scenario, { define, execute }) {
  const log = [];
  const note = (what, service) => log.push([what, service.context]);
  const answer = (value) => (value === 'throws' ? thrower('hook')() : value);
  const Used = order.reduce((Base, plugin) => Base.use(plugin, options[plugin.name]), Service);
  class Base extends Used.attributes({ id: attr(), n: z.number() }).denyWith('denied', {
    execute: (service) => note('check', service) && answer(scenario.permits),
  }) {
    validate() {
      note('validate', this);
      if (scenario.validates === 'halts') this.assert(false, 'in validate');
      if (!answer(scenario.validates)) this.errors.add('n', 'early');
    }
    rollback() {
      note('rollback', this);
    }
    recover(error) {
      note(`recover ${error}`, this);
    }
    ensure() {
      note('ensure', this);
    }
  }
  const Job = define(Base, (service) => {
    note('run', service);
    service.yield();
    return runs[scenario.run](service);
  });
  const service = new Job({ id: 1, n: scenario.n }).withContext({ user: 'ann' });
  const shown = (value) => (value instanceof Error ? [value.name, value.cause] : value);
  try {
    await execute(service, { rescue: scenario.rescue, block: blocks[scenario.block] });
    const { isSuccess, status, result, cause, error, errors } = service;
    return { log, isSuccess, status, result, cause: shown(cause), error: shown(error), errors };
  } catch (thrown) {
    return { log, thrown: shown(thrown) };
  }
}

describe.each(modes)('a $mode service', (mode) => {
  test('has the same outcome for every order of the built-in plugins', async () => {
    const endings = new Set();
    const orders = fc.shuffledSubarray([...plugins.keys()], { minLength: plugins.length });
    await fc.assert(
      fc.asyncProperty(orders, scenarios, async (positions, scenario) => {
        const order = positions.map((position) => plugins[position]);
        const expected = await observe(plugins, scenario, mode);
        expect(await observe(order, scenario, mode)).toEqual(expected);
        endings.add(expected.status ?? 'thrown');
      }),
      { numRuns: 1500 },
    );
    expect([...endings].sort()).toEqual([
      'denied',
      'error',
      'failure',
      'gone',
      'invalid',
      'ok',
      'success',
      'thrown',
    ]);
  });
});

test('a lazy read gives the same with failureCause on either side', () => {
  const { persistedResult, failureCause } = builtIn;
  for (const order of [
    [persistedResult, failureCause],
    [failureCause, persistedResult],
  ]) {
    const Base = order.reduce((Parent, plugin) => Parent.use(plugin, options[plugin.name]), Service);
    const service = new (modes[0].define(Base, (self) => self.fail('why')))();
    expect([service.result, service.cause]).toEqual([undefined, 'why']);
  }
});

test('samu/register knows every plugin of samu/plugins', async () => {
  const names = plugins.filter((plugin) => plugin !== inject).map(({ name }) => name);
  const { registerPlugin } = await import('samu');
  for (const name of names) registerPlugin(name, inject);
  await import('samu/register');
  for (const name of names) expect(Service.use(name).uses(builtIn[name])).toBe(true);
});
