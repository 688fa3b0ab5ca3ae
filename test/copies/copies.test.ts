import 'reflect-metadata';
import { shared, shareIdentity } from 'samu';
import { container } from 'tsyringe';
import { describe, expect, test } from 'vitest';
import { loadCopy } from './copy.js';
import * as first from './entries.js';

const second = loadCopy();

describe.each([
  ['first', first, second],
  ['second', second, first],
])('the %s copy, with the other', (_name, a, b) => {
  const running = (Base, run) =>
    class extends Base {
      run() {
        return run(this);
      }
    };

  test('is really another', () => {
    expect([a.Service === b.Service, a.UsageError === b.UsageError]).toEqual([false, false]);
  });

  test('shares the context, also that of one instance', async () => {
    const Inner = running(a.Service.use(a.context), ({ context }) => context.tenant);
    const Outer = running(b.Service.use(b.context), () => Inner.unwrap());
    expect(await b.withContext({ tenant: 't' }, () => Inner.unwrap())).toBe('t');
    expect((await Inner.from(new Outer().withContext({ tenant: 'u' })).execute()).result).toBe('u');
  });

  test('shares the container', async () => {
    const Read = running(a.Service.use(a.inject, { n: 'n' }), ({ n }) => n);
    const child = container.createChildContainer().register('n', { useValue: 7 });
    expect(await b.withContainer(child, () => Read.unwrap())).toBe(7);
  });

  test('shares the transaction', async () => {
    const log = [];
    const atomic = a.transaction({ begin: (work) => work('tx').then(() => log.push('commit')) });
    const Save = running(b.Service.attributes('ok').use(atomic), ({ ok, tx }) => {
      b.afterCommit(() => log.push(`after ${tx}`));
      return ok;
    });
    await Save.call({ ok: false });
    await Save.call({ ok: true });
    expect(log).toEqual(['commit', 'after tx']);
  });

  test("adopts the other's outcomes and services", async () => {
    const Inner = running(b.Service, (service) => service.fail(1, { status: 'no' }));
    const outcome = b.executionOf(await Inner.call()).outcome;
    for (const given of [() => Inner.call(), () => outcome])
      expect(await running(a.Service, given).call()).toMatchObject({ isFailure: true, status: 'no' });
  });

  test("knows the other's errors, and keeps subclasses apart", async () => {
    const service = await running(b.Service, () => false).call();
    const errors = {
      UsageError: new b.UsageError('X', ''),
      ServiceFailedError: new b.ServiceFailedError(service),
      GuardViolationError: new b.GuardViolationError('', 'edit', 'no'),
      RollbackError: new b.RollbackError([]),
      CommandStateError: new b.CommandStateError('CLOSED', ''),
      CommandError: new b.CommandError(1, service),
      InvokerError: new b.InvokerError(1, service, service),
    };
    for (const [name, error] of Object.entries(errors))
      expect(Object.keys(errors).filter((type) => error instanceof a[type])).toEqual(
        name === 'InvokerError' ? ['CommandError', name] : [name],
      );
    class Own extends a.Service {}
    expect(
      [service, new Own(), a.Service.prototype, null, 0, {}].map((each) => [
        each instanceof a.Service,
        each instanceof Own,
      ]),
    ).toEqual([[true, false], [true, true], ...Array(4).fill([false, false])]);
  });

  test("answers for the other's service and error", async () => {
    const Missing = running(b.Service, (service) => service.fail(null, { status: 'notFound' }));
    const subjects = [await Missing.call(), await Missing.unwrap().catch((error) => error)];
    expect(subjects.map((subject) => a.toResponse(subject).status)).toEqual([404, 404]);
  });

  test("does not rescue the other's halt or mistakes", async () => {
    const Halts = running(a.Service.use(a.rescue), (service) => b.halt(service, 1, { status: 'stop' }));
    expect((await Halts.call({}, { rescue: true })).status).toBe('stop');
    const Errs = running(a.Service.use(a.rescue), () => b.Service.call());
    await expect(Errs.call({}, { rescue: true })).rejects.toMatchObject({ code: 'MISSING_RUN' });
  });

  test("takes the other's plugin for the one that a class has", async () => {
    const Base = a.Service.use(a.status, { success: ['ok'] }).use(b.status, { failure: ['gone'] });
    expect(b.pluginsOf(Base).map(({ name }) => name)).toEqual(['status']);
    expect(Base.optionsOf(a.status)).toEqual(Base.optionsOf(b.status));
    expect((await running(Base, (service) => (service.ok(), service.gone())).call()).status).toBe('gone');
  });

  test('keeps the slots of two plugins apart', async () => {
    const slots = Array.from({ length: 30 }, () => [a.createSlot(), b.createSlot()]).flat();
    const Fills = running(a.Service, (service) => {
      slots.forEach((slot, index) => slot.set(service, index));
      return slots.map((slot) => slot.get(service));
    });
    expect(await Fills.unwrap()).toEqual([...slots.keys()]);
  });

  test("asks the other's policy, with what was loaded, and through deferTo", async () => {
    const Owner = a.Service.use(a.policies)
      .attributes({ post: a.attr() })
      .denyWith('notYours', { edit: ({ post }) => post.isMine });
    const Policy = b.Service.use(b.policies)
      .attributes({ post: b.attr() })
      .denyWith('no', { edit: a.deferTo(({ post }) => new Owner({ post }), 'edit') });
    const Loads = b.Service.use(b.loading)
      .attributes('isMine')
      .loads({ post: ({ isMine }) => ({ isMine }) });
    const Edit = running(Loads.use(a.sentry, { policy: Policy, action: 'edit' }), () => 'edited');
    expect([(await Edit.call({ isMine: true })).result, (await Edit.call({ isMine: false })).status]).toEqual(
      ['edited', 'notYours'],
    );
    expect(a.actionsOf(new Policy({ post: 1 }))).toEqual(['edit']);
  });

  test("unwinds the other's steps and nested pipelines once, last first", async () => {
    const log = [];
    const step = (Base, name) =>
      class extends Base {
        run() {}
        rollback() {
          log.push(name);
        }
      };
    const inner = b.pipeline(step(a.Service, 2), step(b.Service.use(b.rollback), 3));
    const Fails = running(b.Service, () => false);
    const failed = await a.pipeline(step(b.Service, 1), inner, b.pipeline(Fails)).call();
    expect([log.splice(0), b.failedStepOf(failed) instanceof Fails]).toEqual([[3, 2, 1], true]);
    await a.rollBack(await inner.call());
    expect(log).toEqual([3, 2]);
  });
});

test('shared makes a value once, also a falsy one', () => {
  expect([shared('test.a', () => 0), shared('test.a', () => 1), second.shared('test.a', () => 2)]).toEqual([
    0, 0, 0,
  ]);
});

test("shareIdentity joins a user's classes of one name, and no others", () => {
  const [A, B, C] = ['test.Same', 'test.Same', 'test.Other'].map((name) => {
    class Own extends Error {}
    shareIdentity(name, Own);
    return Own;
  });
  expect([new A() instanceof B, new A() instanceof C, new Error() instanceof A]).toEqual([
    true,
    false,
    false,
  ]);
});

test("in a minified bundle, a saga's step without a static name is reported", () => {
  const linesFor = (copy, Step) => {
    const lines = [];
    const services = [copy.pipeline(Step).use(copy.saga).use(copy.persistence, { name: 'saga' })];
    copy.createRuntime({ services, logger: { warn: (_, line) => lines.push(line) } });
    return lines;
  };
  class gK extends second.Service {}
  class Named extends second.Service {
    static name = 'Pay';
  }
  expect([linesFor(second, gK), linesFor(second, Named), linesFor(first, gK)]).toEqual([
    [expect.stringContaining("'gK'")],
    [],
    [],
  ]);
});
