import { attr, definePlugin, Service, type Failure, type PluginTypes } from 'samu';
import { context, status } from 'samu/plugins';
import 'samu/register';
import { expectTypeOf, test } from 'vitest';

const labels = definePlugin({
  name: 'labels',
  defaults: { prefix: '#', limit: 3 },
  executeOptions: { quiet: false },
  mixin: (Base, optionsOf) =>
    class extends Base {
      static describe() {
        return optionsOf(this).limit;
      }
      label(text: string) {
        return optionsOf(this).prefix + text;
      }
      chain() {
        return this;
      }
    },
  after(service, options, execution) {
    expectTypeOf(service.label('a')).toEqualTypeOf<string>();
    expectTypeOf(options).toEqualTypeOf<{ prefix: string; limit: number }>();
    expectTypeOf(execution.options.quiet).toEqualTypeOf<boolean>();
  },
});

class Count extends Service.attributes({ n: attr<number>() }) {
  run() {
    return this.n;
  }
}

test('members, statics and execution options are inferred', () => {
  class Labelled extends Count.use(labels, { prefix: '!' }) {
    override label(text: string) {
      return super.label(text).toUpperCase();
    }
  }
  const labelled = Labelled.callSync({ n: 1 }, { quiet: true });
  expectTypeOf(labelled.result).toEqualTypeOf<number>();
  expectTypeOf(new Labelled({ n: 1 }).chain()).toEqualTypeOf<Labelled>();
  expectTypeOf(Labelled.describe()).toEqualTypeOf<number>();
  expectTypeOf(Labelled.optionsOf(labels)).toEqualTypeOf<{ prefix: string; limit: number } | undefined>();
  // @ts-expect-error the parent is untouched
  new Count({ n: 1 }).label('a');
  // @ts-expect-error n is still required
  Labelled.callSync({});
});

test('options are checked', () => {
  // @ts-expect-error unknown
  Service.use(labels, { prefx: '!' });
  // @ts-expect-error unknown, beside a known one
  Service.use(labels, { prefix: '!', limt: 1 });
  // @ts-expect-error mistyped
  Service.use(labels, { limit: '3' });
  // @ts-expect-error it has none
  Service.use(definePlugin({ name: 'bare' }), { any: 1 });
  // @ts-expect-error no plugin
  Service.use({ name: 'fake' });
});

test('required plugins are typed inside a plugin and for its users', () => {
  const audit = definePlugin({
    name: 'audit',
    requires: [context<{ user: string }>(), labels],
    mixin: (Base) =>
      class extends Base {
        get actor() {
          return this.context?.user;
        }
      },
    after(service) {
      expectTypeOf(service.label(service.actor ?? '')).toEqualTypeOf<string>();
    },
  });
  const count = Count.use(audit).callSync({ n: 1 }, { quiet: true });
  expectTypeOf(count.actor).toEqualTypeOf<string | undefined>();
  expectTypeOf(count.context).toEqualTypeOf<{ user: string } | undefined>();
  expectTypeOf(count.result).toEqualTypeOf<number>();
});

test('a plugin can type members from its options, and add outcomes', () => {
  interface FlagTypes extends PluginTypes {
    members: this['options'] extends { flag: infer Flag extends string } ? Record<Flag, boolean> : unknown;
    outcomes: Failure<'disabled', number>;
  }
  const flags = definePlugin({ name: 'flags', defaults: { flag: '' }, types: {} as FlagTypes });
  const count = Count.use(flags, { flag: 'beta' }).callSync({ n: 1 });
  expectTypeOf(count.beta).toEqualTypeOf<boolean>();
  expectTypeOf(count.status).toEqualTypeOf<'success' | 'disabled'>();
});

test('a registered name is typed like its plugin', () => {
  class Named extends Service.use('status', { success: ['ok'] }).use(status, { failure: ['gone'] }) {
    run() {
      return Math.random() ? this.ok(1) : this.gone();
    }
  }
  expectTypeOf(Named.callSync().status).toEqualTypeOf<'ok' | 'gone'>();
  // @ts-expect-error unknown option
  Service.use('rescue', { alway: true });
  expectTypeOf(Count.use('unlisted', { any: 1 }).callSync({ n: 1 }).result).toEqualTypeOf<number>();
});
