import { Service } from 'samu';
import { stateMachine } from 'samu/durable';
import { assertions, executionCache, rescue, validation } from 'samu/plugins';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, thrower } from '../support/services.js';
import { withMethods } from '../support/steps.js';

const Base = Service.use(stateMachine, { states: ['moving', 'parked'], data: { at: 0, log: [] } });

afterEach(() => vi.useRealTimers());

describe.each(modes)('a $mode machine with no runtime', (mode) => {
  const { execute } = mode;
  const build = (methods, Parent = Base) => new (withMethods(mode, Parent, methods))();
  const trip = {
    start: (car) => car.markAs('moving', { at: 1 }),
    moving: (car) => (car.data.at < 2 ? car.update({ at: 2 }) : car.complete('arrived')),
  };

  test.each([
    ['alone', Base],
    ['under executionCache', Base.use(executionCache)],
    ['over executionCache', Service.use(executionCache).use(stateMachine, Base.optionsOf(stateMachine))],
  ])('runs one step for each execution, %s, and stays ended', async (_how, Parent) => {
    const car = build(trip, Parent);
    const seen = [];
    for (let step = 0; step < 4; step++)
      seen.push([(await execute(car)).state, car.data.at, car.isComplete, car.result]);
    expect(seen).toEqual([
      ['moving', 1, false, undefined],
      ['moving', 2, false, undefined],
      ['complete', 2, true, 'arrived'],
      ['complete', 2, true, 'arrived'],
    ]);
  });

  test('waits in a state with no method', async () => {
    const car = build({ start: (self) => self.markAs('parked') });
    await execute(await execute(car));
    expect(car).toMatchObject({ state: 'parked', isEnded: false, isSuccess: true });
  });

  test('does not run a step before its time', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const car = build({
      start: (self) => self.markAs('moving', {}, { after: 1000 }),
      moving: (self) => self.complete(),
    });
    expect((await execute(await execute(car))).state).toBe('moving');
    vi.setSystemTime(Date.now() + 1000);
    expect((await execute(car)).state).toBe('complete');
  });

  test.each([
    ['fail()', (car) => car.fail('why'), 'why'],
    ['an assertion', (car) => car.assert(false, 'why'), 'why'],
    ['false', () => false, false],
  ])('ends for good by %s', async (_how, end, result) => {
    const start = vi.fn((car) => car.update({ at: 1 }) ?? end(car));
    const car = await execute(await execute(build({ start }, Base.use(assertions))));
    expect(outcomeOf(car)).toEqual({ isSuccess: false, status: 'failure', result });
    expect(car).toMatchObject({ state: 'failed', data: { at: 1 }, isEnded: true, isComplete: false });
    expect(start).toHaveBeenCalledOnce();
  });

  test.each([
    ['before', Service.use(rescue).use(stateMachine, Base.optionsOf(stateMachine))],
    ['after', Base.use(rescue)],
  ])('commits nothing of a step that throws, with rescue used %s', async (_where, Parent) => {
    const car = build({ start: (self) => thrower('boom')(self.markAs('moving', { at: 1 })) }, Parent);
    await expect(execute(car)).rejects.toBe('boom');
    expect(await execute(car, { rescue: true })).toMatchObject({
      error: 'boom',
      state: 'start',
      data: { at: 0 },
    });
  });

  test('is validated before its first step only', async () => {
    const car = build(trip, Base.use(validation));
    car.validate = () => car.data.at > 0 && car.errors.add('at', 'has moved');
    expect((await execute(await execute(await execute(car)))).state).toBe('complete');
  });

  test.each([
    ['UNKNOWN_STATE', (car) => car.markAs('flying')],
    ['UNKNOWN_STATE', (car) => car.markAs('constructor')],
    ['UNKNOWN_STATE', (car) => car.markAs('complete')],
    ['INVALID_ARGUMENT', (car) => car.update([1])],
    ['INVALID_ARGUMENT', (car) => car.markAs('moving', {}, { after: NaN })],
    ['INVALID_ARGUMENT', (car) => car.markAs('moving', {}, { after: '1h' })],
    ['INVALID_ARGUMENT', (car) => car.markAs('moving', {}, { after: 'children' })],
    ['ALREADY_ENDED', (car) => car.markAs(car.complete() && 'moving')],
  ])('refuses with %s: %s', async (code, start) => {
    await expect(execute(build({ start }))).rejects.toEqual(misuse(code, 'Job'));
  });
});

test('instances and copies share no data, and subclasses add states', () => {
  const first = new Base();
  first.data.log.push(1);
  first.markAs('moving');
  expect(first.withAttributes({})).toMatchObject({ state: 'start', data: { log: [] } });
  expect(Base.use(stateMachine, { states: ['sold'], data: { price: 1 } }).optionsOf(stateMachine)).toEqual({
    states: ['moving', 'parked', 'sold'],
    data: { at: 0, log: [], price: 1 },
  });
});

test.each(['complete', 'execute', 'constructor', 'update', 'childFailed', ''])(
  'refuses the state %j',
  (state) => {
    expect(() => Service.use(stateMachine, { states: [state] })).toThrow(
      misuse('MEMBER_CONFLICT', `'${state}'`),
    );
  },
);

test('a run() of its own, which would never reach a state, is refused', () => {
  expect(() => modes[0].define(Base, vi.fn()).callSync()).toThrow(misuse('INVALID_DECLARATION', 'start()'));
});
