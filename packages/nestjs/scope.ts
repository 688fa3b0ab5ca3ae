// Which app, and which of Nest's contexts in it, services get their providers from.
import type { InjectionToken } from '@nestjs/common';
import type { ContextId, ModuleRef } from '@nestjs/core';
import { shared, UsageError } from 'samu';
import { ambient } from '../../plugins/ambient/index.js';
import { common, core, REQUEST_CONTEXT_ID } from './nest.js';

/** A provider, or what its making threw. */
type Resolved = PromiseSettledResult<unknown>;

const ANY_MODULE = { strict: false };

const entered = ambient<Scope>('nestScope');

/** For each app that has not closed, the scope of its code outside any request or step. The newest is last. */
export const appScopes = shared('samu.nestApps', () => new Set<Scope>());

export function currentScope(): Scope | undefined {
  return entered.getStore() ?? [...appScopes].at(-1);
}

export class Scope {
  // Kept here and not on the service, so that one policy can be asked by two requests at once.
  private readonly resolved = new WeakMap<object, Map<InjectionToken, Resolved> | Promise<void>>();

  private constructor(
    private readonly providers: ModuleRef,
    private readonly contextId: () => ContextId,
  ) {}

  /** Each service has request-scoped providers of its own. */
  static ofApp(providers: ModuleRef): Scope {
    return new Scope(providers, () => core.ContextIdFactory.create());
  }

  /** For a worker's step or a microservice's message, whose services share their request-scoped providers. */
  static ofTask(providers: ModuleRef): Scope {
    const contextId = core.ContextIdFactory.create();
    return new Scope(providers, () => contextId);
  }

  static ofRequest(providers: ModuleRef, request: object): Scope {
    return new Scope(providers, () => contextIdOf(providers, request));
  }

  run<R>(fn: () => R): R {
    return entered.run(this, fn);
  }

  /** Resolves those tokens that are no singletons, once for a service. What that throws is kept for the reader. */
  prepare(service: object, tokens: readonly InjectionToken[]): Promise<void> | undefined {
    const known = this.resolved.get(service);
    if (known) return known instanceof Map ? undefined : known;
    const scoped = tokens.filter((token) => this.lifetimeOf(token));
    if (scoped.length === 0) return undefined;
    const pending = Promise.allSettled(scoped.map((token) => this.resolve(token))).then((all) => {
      this.resolved.set(service, new Map(scoped.map((token, index) => [token, all[index] as Resolved])));
    });
    this.resolved.set(service, pending);
    return pending;
  }

  read(service: object, name: string, token: InjectionToken): unknown {
    const lifetime = this.lifetimeOf(token);
    if (lifetime === common.Scope.DEFAULT) return this.providers.get(token, ANY_MODULE);
    const known = this.resolved.get(service);
    const resolved = known instanceof Map ? known.get(token) : undefined;
    if (resolved?.status === 'fulfilled') return resolved.value;
    if (resolved) throw resolved.reason;
    const reading = `${service.constructor.name} reads '${name}'`;
    if (lifetime === undefined) {
      const label = typeof token === 'function' ? token.name : String(token);
      throw new UsageError('UNKNOWN_PROVIDER', `${reading}, but no module of the app provides ${label}.`);
    }
    throw new UsageError(
      'NOT_SYNC',
      `${reading}, which is request-scoped or transient, so Nest resolves it asynchronously. Await call(), execute(), canAsync() or another async form.`,
    );
  }

  /** `Scope.DEFAULT`, which is 0, for a singleton, and `undefined` for a token that the app lacks. */
  private lifetimeOf(token: InjectionToken): ReturnType<ModuleRef['introspect']>['scope'] | undefined {
    try {
      return this.providers.introspect(token as string).scope;
    } catch {
      return undefined;
    }
  }

  private async resolve(token: InjectionToken): Promise<unknown> {
    // Within one context, Nest would give every service the same instance of a transient provider.
    const isTransient = this.lifetimeOf(token) === common.Scope.TRANSIENT;
    const contextId = isTransient ? core.ContextIdFactory.create() : this.contextId();
    try {
      return await this.providers.resolve(token, contextId, ANY_MODULE);
    } catch (error) {
      // Nest takes a falsy value, as a factory gives for a visitor with no user, for a provider that is missing.
      const made = [...this.providers.get(core.ModulesContainer, ANY_MODULE).values()]
        .map(({ providers }) => providers.get(token)?.getInstanceByContextId(contextId))
        .find((host) => host?.isResolved && !host.instance);
      if (!made || (error as object).constructor.name !== 'UnknownElementException') throw error;
      return made.instance;
    }
  }
}

/** The id that Nest's router has given a request. It gives none unless the controller is request-scoped. */
function contextIdOf(providers: ModuleRef, request: object): ContextId {
  const contextId = core.ContextIdFactory.getByRequest(request);
  if (!(REQUEST_CONTEXT_ID in request)) {
    Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: contextId });
    providers.registerRequestByContextId(Object.assign(request, contextId.payload), contextId);
  }
  return contextId;
}
