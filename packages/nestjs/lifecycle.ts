// The two modules whose hooks Nest calls: one before all others when the app closes, and one after them.
import type { NestModule, OnApplicationBootstrap, OnApplicationShutdown } from '@nestjs/common';
import type { OnModuleDestroy, Type } from '@nestjs/common';
import type { ApplicationConfig, ModuleRef, ModulesContainer } from '@nestjs/core';
import { UsageError } from 'samu';
import type { Runtime, Worker, WorkOptions } from 'samu/durable';
import type { SamuOptions } from './options.js';
import { Requests } from './requests.js';
import { adaptRoutes } from './routes.js';
import { appScopes, Scope } from './scope.js';

export class SamuCoreModule implements NestModule, OnApplicationShutdown {
  private readonly scope: Scope;
  private readonly requests: Requests;

  // All is done here, because routes are built before any hook is called, and a testing module may call none.
  constructor(
    providers: ModuleRef,
    options: SamuOptions<never>,
    private readonly runtime: Runtime,
    modules: ModulesContainer,
    config: ApplicationConfig,
  ) {
    place(modules, SamuCoreModule, Infinity);
    place(modules, SamuWorkerModule, -1);
    for (const { controllers } of modules.values())
      for (const { metatype } of controllers.values()) adaptRoutes(metatype as Type);
    this.requests = new Requests(providers, options);
    // The app's own are added later. The first interceptor is the outermost, and the first filter is asked last.
    config.addGlobalInterceptor(this.requests);
    config.addGlobalFilter(this.requests);
    this.scope = Scope.ofApp(providers);
    appScopes.add(this.scope);
  }

  configure(): void {
    this.requests.mount();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.runtime.close().finally(() => appScopes.delete(this.scope));
  }
}

export class SamuWorkerModule implements OnApplicationBootstrap, OnModuleDestroy {
  private worker: Worker | undefined;

  constructor(
    private readonly providers: ModuleRef,
    private readonly options: SamuOptions<never>,
    private readonly runtime: Runtime,
  ) {}

  onApplicationBootstrap(): void {
    const { work } = this.options;
    if (!work) return;
    const { around, ...rest }: WorkOptions = work === true ? {} : work;
    // A hybrid app may call this hook once for each of its servers.
    this.worker ??= this.runtime.work({
      ...rest,
      around: (step, command) =>
        Scope.ofTask(this.providers).run(() => (around ? around(step, command) : step())),
    });
  }

  async onModuleDestroy(): Promise<void> {
    await this.worker?.stop();
  }
}

/**
 * Nest boots the module that is farthest from the root first, and closes it last. No imported module is nearer than
 * the root, whose providers would so be destroyed while steps still run.
 */
function place(modules: ModulesContainer, type: Type, distance: number): void {
  const found = [...modules.values()].filter(({ metatype }) => metatype === type);
  if (found.length > 1)
    throw new UsageError(
      'INVALID_DECLARATION',
      'SamuModule is imported twice. It is global: import it once.',
    );
  for (const module of found) module.distance = distance;
}
