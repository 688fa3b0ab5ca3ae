import { Service } from 'samu';
import { children, stateMachine } from 'samu/durable';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, thrower } from '../support/services.js';
import { withMethods } from '../support/steps.js';

const Base = Service.use(stateMachine, { states: ['last'] })
  .use(children)
  .attributes('value');

describe.each(modes)('a $mode parent with no runtime', (mode) => {
  const { execute, define } = mode;
  const machine = (methods) => withMethods(mode, Base, methods);
  const Echo = define(Service.attributes('value'), ({ value }) => value);
  const TwoSteps = machine({
    start: (self) => self.markAs('last'),
    last: (self) => self.complete(self.value),
  });
  const starting =
    (...classes) =>
    (self) => {
      classes.forEach((Class, value) => self.perform(Class, { value }));
      self.markAs('last', {}, { after: 'children' });
    };
  const statesOf = async (parent) => {
    const states = [];
    for await (const { state } of parent.children()) states.push(state);
    return states;
  };

  test('hears of children after its step, and goes on when all have ended', async () => {
    const log = [];
    const parent = new (machine({
      start: (self) => log.push(starting(TwoSteps, Echo)(self) ?? 'started'),
      childCompleted: (_self, { result }) => log.push(result),
      last: (self) => self.complete(),
    }))();
    await execute(parent);
    expect([log, await statesOf(parent)]).toEqual([
      ['started', 1],
      ['last', 'complete'],
    ]);
    expect([(await execute(parent)).state, log]).toEqual(['last', ['started', 1, 0]]);
    expect((await execute(parent)).state).toBe('complete');
  });

  test('starts its second child when the first completes, and its own step only once', async () => {
    const start = vi.fn((self) => void self.perform(TwoSteps, { value: 'first' }));
    const courier = new (machine({
      start,
      childCompleted: (self, { result }) =>
        result === 'first' ? self.perform(Echo, { value: 'second' }) : self.complete(result),
    }))();
    expect(await execute(await execute(courier))).toMatchObject({ isComplete: true, result: 'second' });
    expect(start).toHaveBeenCalledOnce();
  });

  test('fails with its child, and cancels its unfinished descendants', async () => {
    const Branch = machine({ start: starting(TwoSteps) });
    const parent = await execute(
      new (machine({ start: starting(Branch, define(Echo, thrower('boom')), Echo) }))(),
    );
    expect(parent).toMatchObject({ state: 'failed', result: { name: 'ChildFailedError', cause: 'boom' } });
    expect(await statesOf(parent)).toEqual(['cancelled', 'failed', 'cancelled']);
  });

  test('can handle the failure', async () => {
    const Gone = define(Echo, (self) => self.fail('why', { status: 'gone' }));
    const parent = new (machine({
      start: starting(Gone),
      childFailed: (self, child) => self.complete(child),
    }))();
    expect((await execute(parent)).result).toMatchObject({
      name: 'Job',
      state: 'failed',
      status: 'gone',
      error: 'why',
    });
  });

  test.each([thrower('boom'), (self) => self.fail(), () => false])(
    'starts no child in a step that ends by %s',
    async (end) => {
      const parent = new (machine({ start: (self) => self.perform(Echo) && end(self) }))();
      await execute(parent).catch(() => undefined);
      expect(await statesOf(parent)).toEqual([]);
    },
  );

  test('refuses what is no service, an unknown attribute, and a child outside a step', async () => {
    const performing = (...args) => execute(new (machine({ start: (self) => self.perform(...args) }))());
    await expect(performing(undefined)).rejects.toEqual(misuse('INVALID_ARGUMENT', 'perform'));
    await expect(performing(Echo, { vaule: 1 })).rejects.toEqual(misuse('UNKNOWN_ATTRIBUTE', 'vaule'));
    expect(() => new Base().perform(Echo)).toThrow(misuse('NOT_RUNNING'));
  });
});
