import type { Runtime, Snapshot } from 'samu/durable';
import { codeOf, messageOf } from './errors.js';

const PAGE_LENGTH = 200;

export interface Retries {
  retried: number;
  readonly refused: { readonly id: string; readonly code: string; readonly message: string }[];
}

/**
 * Retries the failed commands of a name, and adds to `retries` as it goes.
 * A cursor only moves towards older commands, so one that fails again is not met twice.
 */
export async function retryAll(runtime: Runtime, name: string, retries: Retries): Promise<void> {
  const retry = async ({ id }: Snapshot): Promise<void> => {
    try {
      await runtime.retry(id);
      retries.retried++;
    } catch (error) {
      const code = codeOf(error);
      // One damaged command must not keep the rest from their turn. A backend that is away ends the run here.
      if (code !== 'NOT_RETRYABLE') await runtime.get(id);
      retries.refused.push({ id, code, message: messageOf(error) });
    }
  };

  let cursor: string | undefined;
  do {
    const page = await runtime.list({ name, state: 'failed', limit: PAGE_LENGTH, cursor });
    for (const batch of toBatches(page.items)) {
      const results = await Promise.allSettled(batch.map(retry));
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    }
    cursor = page.next;
  } while (cursor !== undefined);
}

/**
 * The commands of a batch are retried together, and so share writes. The deepest go first: a parent's retry
 * revives its children, and one that came after it could be retried twice.
 */
function toBatches(snapshots: readonly Snapshot[]): Snapshot[][] {
  const byDepth: Snapshot[][] = [];
  for (const snapshot of snapshots) (byDepth[snapshot.id.split('.').length] ??= []).push(snapshot);
  return Object.values(byDepth).reverse();
}
