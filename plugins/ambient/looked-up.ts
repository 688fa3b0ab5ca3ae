// What `#async-storage` is under the condition `browser`, where an import of Node's module would fail the bundle.
// Edge runtimes and jsdom have that condition too, and they do have the class.
import type { AsyncLocalStorage } from 'node:async_hooks';

interface Host {
  readonly AsyncLocalStorage?: typeof AsyncLocalStorage;
  readonly process?: Partial<NodeJS.Process>;
}

const host = globalThis as Host;

// Edge runtimes have the global, and some of them a `getBuiltinModule` that throws.
export const Storage =
  host.AsyncLocalStorage ?? host.process?.getBuiltinModule?.('node:async_hooks').AsyncLocalStorage;
