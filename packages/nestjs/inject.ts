import type { InjectionToken } from '@nestjs/common';
import { definePlugin, executionOf, shared, UsageError } from 'samu';
import type { Plugin, Service } from 'samu';
import { defineReaders, type InjectTypes } from '../../plugins/readers/index.js';
import { currentScope, type Scope } from './scope.js';

/** A token for each reader. */
export type InjectOptions = Readonly<Record<string, InjectionToken<unknown>>>;

/** Where each service was last executed. Its callbacks, as from a pool or an emitter, may run in another scope. */
const executedIn = shared('samu.nestExecutions', () => new WeakMap<object, Scope | undefined>());

/** Gives a string or symbol token a type. At run time it is that string or symbol. */
export function token<T>(name: string | symbol): InjectionToken<T> {
  return name;
}

/** Gives services readers for the providers of a Nest app, from any of its modules. */
export const inject: Plugin<InjectOptions, InjectTypes> = definePlugin({
  name: 'nestInject',
  types: {} as InjectTypes,

  merge: (inherited: InjectOptions, given) => ({ ...inherited, ...(given as InjectOptions) }),

  mixin: (Base, optionsOf) =>
    class extends Base {
      '~prepare'(): Promise<void> | undefined {
        return scopeOf(this)?.prepare(this, Object.values(optionsOf(this)));
      }

      // An `around` hook would come after those of the plugins that are used later.
      override execute(options?: object): never {
        const { isRunning, promise } = executionOf(this);
        if (!isRunning) executedIn.set(this, currentScope());
        const started = this['~prepare']()?.then(() =>
          // If another call has begun meanwhile, every override has to see that, as `executionCache` does.
          executionOf(this).promise === promise ? super.execute(options) : this.execute(options),
        );
        return (started ?? super.execute(options)) as never;
      }
    },

  configure(serviceClass, _options, given) {
    defineReaders(serviceClass, given, read, 'move the token to a file of its own');
  },
});

function scopeOf(service: Service): Scope | undefined {
  const { isRunning, isSync } = executionOf(service);
  return (isRunning && !isSync ? executedIn.get(service) : undefined) ?? currentScope();
}

function read(service: Service, name: string, dependency: InjectionToken): unknown {
  const scope = scopeOf(service);
  if (scope) return scope.read(service, name, dependency);
  throw new UsageError(
    'NO_APP',
    `${service.constructor.name} reads '${name}', but no Nest app is running. Import SamuModule.forRoot() in yours.`,
  );
}
