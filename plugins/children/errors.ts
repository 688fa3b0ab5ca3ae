import { isError } from '../realms/index.js';
import type { Child } from '../runner/index.js';

/** Why a parent with no `childFailed` method failed. Its `cause` is the child's error. */
export function childFailure({ id, name, state, status, error }: Child): Error {
  const detail = isError(error) ? error.message : typeof error === 'string' ? error : status;
  const how =
    state === 'cancelled' ? 'was cancelled.' : `failed: ${detail?.slice(0, 500) ?? 'no reason given'}`;
  return Object.assign(new Error(`The child ${name} ${how}`, { cause: error }), {
    name: 'ChildFailedError',
    childId: id,
  });
}
