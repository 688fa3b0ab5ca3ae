import { attr, createSlot, defineMember, definePlugin, halt, registerPlugin, Service } from 'samu';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running, thrower, tick } from '../support/services.js';

const plugin = (parts) => definePlugin({ name: 'sample', ...parts });

const adding = (name, member) =>
  plugin({ name, used: (serviceClass) => defineMember(serviceClass, member, { value: name }) });

describe('use', () => {
  test('gives a subclass with the members, and changes nothing else', () => {
    class Base extends Service {}
    const labels = plugin({
      defaults: { prefix: '#' },
      mixin: (Parent, optionsOf) =>
        class extends Parent {
          static prefix() {
            return optionsOf(this).prefix;
          }
          label(text) {
            return optionsOf(this).prefix + text;
          }
        },
    });
    const Labelled = Base.use(labels);
    expect(new Labelled()).toBeInstanceOf(Base);
    expect([Labelled.name, Labelled.prefix(), new Labelled().label('a')]).toEqual(['Base', '#', '#a']);
    expect(new (Labelled.use(labels, { prefix: '!' }))().label('a')).toBe('!a');
    expect([Labelled.uses(labels), Base.uses(labels), Base.optionsOf(labels)]).toEqual([
      true,
      false,
      undefined,
    ]);
    expect('label' in Base.prototype || 'prefix' in Base).toBe(false);
  });

  test('again only configures, with new options over inherited ones over defaults', () => {
    const log = [];
    const sample = plugin({
      defaults: { a: 1, b: 1, c: 1 },
      mixin: (Base) => log.push('mixin') && class extends Base {},
      used: (_class, options) => log.push(['used', options]),
      configure: (_class, options, given) => log.push(['configure', options, given]),
      before: (_service, options) => log.push(['before', options]),
    });
    const Parent = Service.use(sample, { a: 2, b: 2 });
    running(vi.fn(), Parent.use(sample, { a: undefined, b: 3 })).callSync();
    expect(log).toEqual([
      'mixin',
      ['used', { a: 2, b: 2, c: 1 }],
      ['configure', { a: 2, b: 2, c: 1 }, { a: 2, b: 2 }],
      ['configure', { a: 2, b: 3, c: 1 }, { b: 3 }],
      ['before', { a: 2, b: 3, c: 1 }],
    ]);
    expect(Parent.optionsOf(sample)).toEqual({ a: 2, b: 2, c: 1 });
  });

  test('calls `used` once for each hierarchy, with the new class', () => {
    const used = vi.fn();
    const sample = plugin({ used });
    const classes = [Service.use(sample), Service.use(sample)];
    expect(used.mock.calls.map(([serviceClass]) => serviceClass)).toEqual(classes);
  });

  test.each(['deap', '__proto__', 'constructor'])('refuses the unknown option %s', (key) => {
    const options = JSON.parse(`{"${key}": true}`);
    expect(() => Service.use(plugin({ defaults: { deep: true } }), options)).toThrow(
      misuse('UNKNOWN_OPTION', 'deep'),
    );
    expect(() => Service.use(plugin({}), options)).toThrow(misuse('UNKNOWN_OPTION', key));
  });

  test('brings required plugins, and keeps the options of those it has', () => {
    const first = plugin({ defaults: { n: 1 } });
    const second = plugin({ requires: [first] });
    expect(Service.use(plugin({ requires: [second] })).optionsOf(first)).toEqual({ n: 1 });
    expect(Service.use(first, { n: 2 }).use(second).optionsOf(first)).toEqual({ n: 2 });
  });

  test('keeps what a mixin builds on', () => {
    const inner = adding('inner', 'log');
    const outer = plugin({ mixin: (Base) => class extends Base.use(inner).attributes('id') {} });
    const Built = Service.use(outer);
    expect([Built.uses(inner), new Built({ id: 1 }).id, new Built().log]).toEqual([true, 1, 'inner']);
  });

  test('refuses what is no plugin, and a mixin that gives no subclass', () => {
    for (const fake of [undefined, { name: 'fake' }, () => 1]) {
      expect(() => Service.use(fake)).toThrow(misuse('INVALID_ARGUMENT', 'definePlugin'));
    }
    expect(() => Service.use(plugin({ mixin: () => class {} }))).toThrow(
      misuse('INVALID_DECLARATION', 'sample'),
    );
    expect(() => plugin({ arround() {} })).toThrow(misuse('INVALID_DECLARATION', 'arround'));
    expect(() => definePlugin({})).toThrow(misuse('INVALID_DECLARATION', 'name'));
  });
});

describe('members', () => {
  test('from two plugins clash', () => {
    const statics = (name) =>
      plugin({
        name,
        mixin: (Base) =>
          class extends Base {
            static find() {}
          },
      });
    const method = plugin({
      name: 'b',
      mixin: (Base) =>
        class extends Base {
          log() {}
        },
    });
    class Middle extends Service.use(adding('a', 'log')) {}
    expect(() => Middle.use(method)).toThrow(misuse('MEMBER_CONFLICT', 'Middle', "'log'", 'a and b'));
    expect(() => Service.use(method).use(adding('a', 'log'))).toThrow(misuse('MEMBER_CONFLICT', 'b and a'));
    expect(() => Service.use(statics('a')).use(statics('b'))).toThrow(misuse('MEMBER_CONFLICT', 'find'));
  });

  test('clash with attributes, in either order', () => {
    const method = plugin({
      mixin: (Base) =>
        class extends Base {
          log() {}
        },
    });
    expect(() => Service.attributes({ log: attr() }).use(method)).toThrow(misuse('MEMBER_CONFLICT', 'log'));
    expect(() => Service.use(method).attributes({ log: attr() })).toThrow(misuse('MEMBER_CONFLICT', 'log'));
  });

  test("of Service may be overridden by several plugins, but not by an option's value", () => {
    const suffix = (text) =>
      plugin({
        mixin: (Base) =>
          class extends Base {
            get result() {
              return super.result + text;
            }
          },
      });
    expect(running(() => 'a', Service.use(suffix('b')).use(suffix('c'))).callSync().result).toBe('abc');
    expect(() => Service.use(adding('a', 'result'))).toThrow(misuse('MEMBER_CONFLICT', 'result'));
  });
});

describe('the registry', () => {
  test('knows a defined plugin, an alias and a lazy entry', () => {
    const named = plugin({ name: 'named', defaults: { n: 1 } });
    const thunk = vi.fn(() => named);
    registerPlugin('alias', named);
    registerPlugin('lazy', thunk);
    expect(thunk).not.toHaveBeenCalled();
    for (const name of ['named', 'alias', 'lazy', 'lazy']) {
      expect(Service.use(name, { n: 2 }).optionsOf(named)).toEqual({ n: 2 });
    }
    expect(Service.use(named).uses('alias')).toBe(true);
    expect(thunk).toHaveBeenCalledOnce();
  });

  test.each(['nmaed', 'constructor'])('lists the known names for %s', (name) => {
    plugin({ name: 'named' });
    expect(() => Service.use(name)).toThrow(misuse('UNKNOWN_PLUGIN', name, 'named'));
  });
});

describe.each(modes)('hooks on a $mode service', ({ mode, define, call, execute }) => {
  const later = (fn) => (mode === 'sync' ? fn() : tick().then(fn));
  const andThen = (pending, fn) => (pending ? pending.then(fn) : fn());
  const tracing = (log, name, parts) =>
    plugin({
      name,
      before: () => later(() => log.push(`before ${name}`)),
      after: () => later(() => log.push(`after ${name}`)),
      around: (_service, next) =>
        log.push(`enter ${name}`) && andThen(next(), () => log.push(`leave ${name}`)),
      ...parts,
    });

  test('run in order of use, inside arounds whose last is outermost', async () => {
    const log = [];
    await call(define(Service.use(tracing(log, 'a')).use(tracing(log, 'b')), () => log.push('run')));
    expect(log.join()).toBe('enter b,enter a,before a,before b,run,after a,after b,leave a,leave b');
  });

  test('keep their place when used again, and move up by `precedes`', async () => {
    const log = [];
    const a = tracing(log, 'a');
    const Base = Service.use(a)
      .use(tracing(log, 'c'))
      .use(a)
      .use(tracing(log, 'b', { precedes: ['c'] }));
    await call(define(Base, vi.fn()));
    expect(log.filter((line) => line.startsWith('before'))).toEqual(['before a', 'before b', 'before c']);
  });

  test('skip run and later befores once settled, but not afters', async () => {
    const log = [];
    const Base = Service.use(plugin({ before: (service) => later(() => service.fail(1)) })).use(
      tracing(log, 'a'),
    );
    expect(await call(define(Base, () => log.push('run')))).toMatchObject({ isFailure: true, result: 1 });
    expect(log).toEqual(['enter a', 'after a', 'leave a']);
  });

  test('see an invalid outcome in after and around only', async () => {
    const log = [];
    const service = await call(define(Service.use(tracing(log, 'a')).attributes({ n: z.number() }), vi.fn()));
    expect([service.status, ...log]).toEqual(['invalid', 'enter a', 'after a', 'leave a']);
  });

  test("ignore a hook's return value", async () => {
    const Base = Service.use(plugin({ before: () => false, after: () => null }));
    expect(await call(define(Base, () => 1))).toMatchObject({ isSuccess: true, result: 1 });
  });

  test('let after map the result', async () => {
    const Base = Service.use(plugin({ after: (service) => service.mapResult((value) => value * 2) }));
    expect((await call(define(Base, () => 2))).result).toBe(4);
  });

  test.each(['before', 'after', 'around'])('let a throw in %s out', async (hook) => {
    const service = new (define(Service.use(plugin({ [hook]: () => later(thrower('boom')) })), () => 1))();
    await expect(execute(service)).rejects.toBe('boom');
    expect(service).toMatchObject({ isExecuted: false, isSuccess: false });
  });

  test('let around settle in place of run, or run it again', async () => {
    const cached = plugin({ around: (service) => service.succeed('cached') });
    expect((await call(define(Service.use(cached), thrower('ran')))).result).toBe('cached');

    const runs = [(service) => service.fail(), () => 'second'];
    const retry = plugin({ around: (service, next) => andThen(next(), () => service.isFailure && next()) });
    expect((await call(define(Service.use(retry), (service) => runs.shift()(service)))).result).toBe(
      'second',
    );
  });

  test('do not take an around that did nothing for a success', async () => {
    const Base = Service.use(plugin({ around() {} }));
    await expect(call(define(Base, vi.fn()))).rejects.toEqual(misuse('NO_OUTCOME', 'next()'));
  });

  test('get the execution options that they add', async () => {
    const dry = plugin({
      executeOptions: { dryRun: false },
      before: (service, _options, { options }) => options.dryRun && service.succeed('dry'),
    });
    const Job = define(Service.use(dry), () => 'wet');
    expect([(await call(Job)).result, (await call(Job, {}, { dryRun: true })).result]).toEqual([
      'wet',
      'dry',
    ]);
  });

  test.each(['before', 'after', 'around'])('can halt in %s', async (hook) => {
    const Base = Service.use(
      plugin({ [hook]: (service) => later(() => halt(service, 1, { status: 'stop' })) }),
    );
    expect(outcomeOf(await call(define(Base, () => 2)))).toEqual({
      isSuccess: false,
      status: 'stop',
      result: 1,
    });
  });

  test('have slots that last one execution', async () => {
    const slot = createSlot();
    const service = new (define(Service, (self) => slot.set(self, (slot.get(self) ?? 0) + 1)))();
    await execute(service);
    expect([(await execute(service)).result, slot.get(service.withAttributes({}))]).toEqual([1, undefined]);
  });
});

describe.each(['before', 'after', 'around'])('a sync call with an async %s', (hook) => {
  test('is refused', async () => {
    const started = vi.fn();
    const declared = plugin({ [hook]: async () => started() });
    const returned = plugin({ [hook]: () => Promise.reject(new Error('late')) });
    expect(() => running(() => 1, Service.use(declared)).callSync()).toThrow(misuse('NOT_SYNC'));
    expect(() => running(() => 1, Service.use(returned)).callSync()).toThrow(misuse('NOT_SYNC'));
    await tick();
    expect(started).not.toHaveBeenCalled();
  });
});
