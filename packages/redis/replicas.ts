import type { Client } from './target.js';

/** How long a write waits for the replicas. */
const PATIENCE_MS = 2000;

/** A flag for each change, and the offers. */
export type WriteAnswer = [applied: number[], offers: (string | number)[]];

/**
 * Sends a write with a WAIT behind it in one pipeline, so that both go to one node on one connection.
 * After a redirection or NOSCRIPT, ioredis sends the write again alone, and the WAIT has then said nothing of it.
 * So both are sent until they are answered in order, which is safe, since a change applies only once.
 */
export async function writeReplicated(
  client: Client,
  replicas: number,
  addWrite: (pipeline: object, onAnswer: () => void) => unknown,
): Promise<WriteAnswer> {
  const pipeline = client.pipeline();
  const order = { isWritten: false, check: Promise.resolve(false) };
  addWrite(pipeline, () => (order.isWritten = true));
  // Callbacks of answers that arrive together may run in any order, but before the next turn of the event loop.
  pipeline.wait(replicas, PATIENCE_MS, () => {
    order.check = new Promise(setImmediate).then(() => order.isWritten);
  });
  const [[applied, offers], confirmed] = ((await pipeline.exec()) ?? []).map(([error, result]) => {
    if (error) throw error;
    return result;
  }) as [WriteAnswer, number];

  await new Promise(setImmediate);
  if (!(await order.check)) {
    const [again, more] = await writeReplicated(client, replicas, addWrite);
    return [applied.map((flag, index) => flag || (again[index] ?? 0)), [...offers, ...more]];
  }
  if (confirmed >= replicas) return [applied, offers];
  throw new Error(
    `${confirmed} of ${replicas} replicas confirmed a write within ${PATIENCE_MS} ms, so a failover may lose it`,
  );
}
