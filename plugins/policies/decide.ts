import { drive, issuesOf, Service, shared, UsageError, type Coroutine, type Typed } from 'samu';
import { prepare } from '../prepare/index.js';
import { checksFor, isReason } from './rules.js';
import type { ActionOf, Deferral, PolicyMembers, Reason, ReasonOf } from './types.js';

const Deferred = shared(
  'samu.Deferred',
  () =>
    class {
      constructor(
        readonly policy: Typed,
        readonly action: string,
      ) {}
    },
);
type Deferred = InstanceType<typeof Deferred>;

/**
 * A check that lets another policy decide, and passes on that policy's reason.
 * To ask for more as well, add a group: every group has to permit.
 */
export function deferTo<Own, Other extends Typed & PolicyMembers, Action extends string>(
  build: (policy: Own) => Other,
  // The compiler checks this once before it has looked at `build`, when it knows of no action yet.
  action: Action & NoInfer<[ActionOf<Other>] extends [never] ? unknown : ActionOf<Other>>,
): (policy: Own) => Deferral<ReasonOf<Other, Action>> {
  if (typeof build !== 'function') {
    throw new UsageError(
      'INVALID_ARGUMENT',
      'deferTo() takes a function that builds the other policy, and is a whole check.',
    );
  }
  return (policy) => new Deferred(build(policy), action) as never;
}

type Policy = Typed & {
  '~within'?<R>(fn: () => R): R;
  /** From `sentry`: all that it asks before `run`. */
  '~gate'?(isSync: boolean): Coroutine<Reason | undefined>;
};

/** The reason for a denial, if there is one. Checks see the context that the policy was given. */
export function decide(policy: Policy, action: string): Reason | undefined {
  return policy['~within'] ? policy['~within'](() => consult(policy, action)) : consult(policy, action);
}

export function decideAsync(policy: Policy, action: string): Promise<Reason | undefined> {
  return policy['~within']
    ? policy['~within'](() => consultAsync(policy, action))
    : consultAsync(policy, action);
}

/** By a service's own checks, without its gate. */
export function decideAlone(policy: Typed, action: string, isSync: boolean): unknown {
  return isSync ? ask(policy, action) : askAsync(policy, action);
}

function consult(policy: Policy, action: string): Reason | undefined {
  const gate = action === 'execute' && policy['~gate']?.(true);
  if (!gate) return ask(policy, action);
  // It closes the generator if `now` throws.
  try {
    for (let turn = gate.next(); ; turn = gate.next(now(policy, action, turn.value)))
      if (turn.done) return turn.value;
  } finally {
    gate.return(undefined);
  }
}

async function consultAsync(policy: Policy, action: string): Promise<Reason | undefined> {
  const preparing = prepare(policy);
  if (preparing) await preparing;
  const gate = action === 'execute' && policy['~gate']?.(false);
  return gate ? drive(new Service(), gate) : askAsync(policy, action);
}

function ask(policy: Typed, action: string): Reason | undefined {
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

async function askAsync(policy: Typed, action: string): Promise<Reason | undefined> {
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
