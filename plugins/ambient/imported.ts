// What `#async-storage` is outside a browser. Only an import finds it in a Worker with nodejs_als or an old date.
import { AsyncLocalStorage } from 'node:async_hooks';

export const Storage = AsyncLocalStorage as typeof AsyncLocalStorage | undefined;
