import { issuesOf, UsageError, type Typed } from 'samu';
import { checksFor, isReason } from './rules.js';
import type { ActionOf, Deferral, PolicyMembers, Reason, ReasonOf } from './types.js';

class Deferred {
  constructor(
    readonly policy: Typed,
    readonly action: string,
  ) {}
}

/**
 * Return this from a check to let another policy decide, with that policy's reason.
 * It is an object, and so truthy: make it the last operand of `&&` or `||`.
 */
export function deferTo<P extends Typed & PolicyMembers, Action extends ActionOf<P>>(
  policy: P,
  action: Action,
): Deferral<ReasonOf<P, Action>> {
  return new Deferred(policy, action) as never;
}

export function decide(policy: Typed, action: string): Reason | undefined {
  const checks = checksFor(policy, action);
  if (now(policy, action, issuesOf(policy)).length > 0) return 'invalid';
  for (const { permits, reasonFor } of checks) {
    const answer = permits.call(policy, policy);
    if (answer === true) continue;
    if (!(now(policy, action, answer) instanceof Deferred))
      return toReason(now(policy, action, reasonFor(policy)));
    const passedOn = decide((answer as Deferred).policy, (answer as Deferred).action);
    if (passedOn) return passedOn;
  }
  return undefined;
}

export async function decideAsync(policy: Typed, action: string): Promise<Reason | undefined> {
  const checks = checksFor(policy, action);
  if ((await issuesOf(policy)).length > 0) return 'invalid';
  for (const { permits, reasonFor } of checks) {
    const answer = await permits.call(policy, policy);
    if (answer === true) continue;
    if (!(answer instanceof Deferred)) return toReason(await reasonFor(policy));
    const passedOn = await decideAsync(answer.policy, answer.action);
    if (passedOn) return passedOn;
  }
  return undefined;
}

// A refusal stays one, whatever a reason function gives.
function toReason(value: unknown): Reason {
  return isReason(value) ? value : 'unauthorized';
}

function now<T>(policy: object, action: string, value: T | PromiseLike<T>): T {
  if (typeof (value as Partial<PromiseLike<T>> | undefined)?.then !== 'function') return value as T;
  if (value instanceof Promise) value.catch(() => undefined);
  throw new UsageError(
    'NOT_SYNC',
    `${policy.constructor.name} is async for '${action}'. Await canAsync(), whyCantAsync(), guardAsync() or execute().`,
  );
}
