import { UsageError } from 'samu';
import type { Runtime, Stats } from 'samu/durable';

/** There are none where the backend keeps no counts, or a user's wrapper of a runtime has no `stats`. */
export async function readStats(runtime: Partial<Runtime>): Promise<Stats | undefined> {
  return runtime.stats?.().catch((error: unknown) => {
    if (error instanceof UsageError && error.code === 'UNSUPPORTED_BACKEND') return undefined;
    throw error;
  });
}
