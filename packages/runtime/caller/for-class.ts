import type { Catalog } from '../model/catalog.js';
import { fromLabel } from '../model/ids.js';
import type { Snapshot } from '../model/snapshot.js';
import type { Connection } from '../store/connection.js';
import { checkOptions, notFound } from '../support/errors.js';
import type { Runtime } from '../types.js';
import { signal } from './messages.js';
import { start, type StartOptions } from './start.js';

type Methods = Pick<Runtime, 'get' | 'wait' | 'watch' | 'list' | 'signal' | 'cancel' | 'retry'> & {
  start(attributes?: object, options?: StartOptions): Promise<Snapshot & { isNew: boolean }>;
};

/** What `runtime.for` gives. Its methods need no `this`. */
export function forClass(
  runtime: Runtime,
  connection: Connection,
  catalog: Catalog,
  serviceClass: unknown,
): Methods {
  const { name } = catalog.require(serviceClass);
  const own = async (id: string): Promise<string> => {
    if (fromLabel((await connection.require(id)).name) !== name) throw notFound(id);
    return id;
  };
  return {
    async start(attributes, options = {}) {
      const { snapshot, isNew } = await start(connection, catalog.require(name), attributes, options);
      return { ...snapshot, isNew };
    },
    async get(id) {
      const snapshot = await runtime.get(id);
      return snapshot?.name === name ? snapshot : undefined;
    },
    async *watch(id, options) {
      yield* runtime.watch(await own(id), options);
    },
    async list(filter = {}) {
      checkOptions('list', filter, ['state', 'queue', 'phase', 'rootsOnly', 'limit', 'cursor']);
      return runtime.list({ ...filter, name });
    },
    wait: async (id, options) => runtime.wait(await own(id), options),
    signal: (id, sent, payload, options = {}) =>
      signal(connection, catalog, id, { name: sent, payload, to: name }, options),
    cancel: async (id, options) => runtime.cancel(await own(id), options),
    retry: async (id) => runtime.retry(await own(id)),
  };
}
