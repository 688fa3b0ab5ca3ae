import type { DynamicModule, InjectionToken, Type } from '@nestjs/common';
import { shared } from 'samu';
import { createRuntime, type Runtime } from 'samu/durable';
import { checkFunction, checkOptions, invalid } from '../http/options.js';
import { SamuCoreModule, SamuWorkerModule } from './lifecycle.js';
import { common, core } from './nest.js';
import { checked, type SamuAsyncOptions, type SamuOptions } from './options.js';

/** The app's runtime. It is a class to Nest, so that a constructor's parameter of this type needs no decorator. */
export const SamuRuntime = shared(
  'samu.nestRuntime',
  // eslint-disable-next-line @typescript-eslint/no-extraneous-class
  () => class SamuRuntime {},
) as unknown as abstract new () => Runtime;
export type SamuRuntime = Runtime;

const OPTIONS = Symbol('SamuOptions');

/** Joins Samu to a Nest app. It is global, so import it once, in the root module. */
export const SamuModule = {
  forRoot<Req = unknown>(options: SamuOptions<Req> = {}): DynamicModule {
    checked('SamuModule.forRoot', options);
    return SamuModule.forRootAsync({ useFactory: () => options });
  },

  /** Like `forRoot`, with options that are made from other providers. */
  forRootAsync<Req = unknown>(options: SamuAsyncOptions<Req>): DynamicModule {
    const method = 'SamuModule.forRootAsync';
    checkOptions(method, options, ['imports', 'inject', 'useFactory']);
    const { imports = [], inject = [], useFactory } = options;
    checkFunction(method, 'useFactory', useFactory);
    if (![imports, inject].every(Array.isArray)) throw invalid(method, "lists as 'imports' and 'inject'");
    return {
      module: SamuCoreModule,
      global: true,
      imports: [...imports, { module: SamuWorkerModule }],
      providers: [
        {
          provide: OPTIONS,
          inject,
          useFactory: async (...providers: never[]) => checked(method, await useFactory(...providers)),
        },
        {
          provide: SamuRuntime,
          inject: [OPTIONS],
          useFactory: ({ runtime = { services: [] } }: SamuOptions) => createRuntime(runtime),
        },
      ],
      exports: [OPTIONS, SamuRuntime],
    };
  },
};

function declareParameters(module: Type, ...more: InjectionToken[]): void {
  common.Dependencies(core.ModuleRef, OPTIONS, SamuRuntime, ...more)(module);
}

declareParameters(SamuCoreModule, core.ModulesContainer, core.ApplicationConfig);
declareParameters(SamuWorkerModule);
