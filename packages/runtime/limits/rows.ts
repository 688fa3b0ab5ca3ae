import { toSideRow } from '../model/changes.js';
import { SYSTEM_QUEUE } from '../model/queues.js';
import type { Row } from '../store/contract.js';

/** How often a gate that holds commands back checks its holders, and when one that nobody has opened is looked at. */
export const AUDIT_MS = 10_000;

/**
 * A request may only be posted to a gate that is not sealed. To a sealed one it comes with a new revision, which opens it.
 * So a gate that is deleted under the revision that it was sealed with loses no request.
 */
export const SEALED = 'sealed';

/** Gates go first, since commands wait for them. */
export function toGateRow(
  id: string,
  revision: string,
  body: string,
  isSealed: boolean,
  dueAt: number | null,
): Row {
  const order = { queue: SYSTEM_QUEUE, priority: 5, dueAt, listens: !isSealed };
  return { ...toSideRow(id, revision, body), ...order, name: 'gate', state: isSealed ? SEALED : 'open' };
}
