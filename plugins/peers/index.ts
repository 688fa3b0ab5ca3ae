// Turns the absence of an optional peer into the line that mends it. It is no part of the public API.
import { UsageError } from 'samu';

/** For a peer that is needed on first use. */
export function importPeers<T>(entry: string, packages: string, loading: Promise<T>): Promise<T> {
  return loading.catch((cause: unknown) => expectPeers<T>(entry, packages, { cause }));
}

/**
 * For a peer that is needed at once. A CommonJS file loads it, because an ES module cannot catch its own failed import,
 * and bundlers still follow `require`. That file must not throw: Node then ends the process, even if the import is caught.
 */
export function expectPeers<T>(entry: string, packages: string, loaded: { peer: T } | { cause: unknown }): T {
  if ('peer' in loaded) return loaded.peer;
  const { cause } = loaded;
  if (!/^(ERR_)?MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown }).code))) throw cause;
  throw Object.assign(
    new UsageError('MISSING_PEER', `${entry} needs its peers. Run: npm install ${packages}`),
    {
      cause,
    },
  );
}
