import { definePlugin, drive, executionOf, issuesOf, UsageError } from 'samu';
import type { Coroutine, Failure, Issue, Plugin, PluginTypes, Service, ShapeOf } from 'samu';
import { load } from '../loading/index.js';
import { actionsOf, decideAlone, policies } from '../policies/index.js';
import type { ActionOf, Gated, PolicyMembers, Reason, ReasonOf } from '../policies/index.js';
import { askPolicy, type Policy, type PolicyClass } from './ask-policy.js';
import { markAsDenial } from './denials.js';

export interface SentryOptions {
  /** The policy to ask, built from the service's attributes. Without one, the service asks itself. */
  readonly policy: (abstract new (attributes: never) => PolicyMembers) | undefined;
  readonly action: string;
}

/** Has the compiler refuse a call of a service that lacks one of these members. */
export interface Needs<Names> {
  /** @hidden */
  '~needs'(): Names;
}

type RequiredBy<Policy, Input = ShapeOf<Policy>['input']> = {
  [Name in keyof Input]-?: object extends Pick<Input, Name> ? never : Name;
}[keyof Input] &
  string;

export interface SentryTypes extends PluginTypes {
  readonly requires: typeof policies;
  readonly members: Gated &
    (this['options'] extends { policy: abstract new (attributes: never) => infer Policy }
      ? Needs<RequiredBy<Policy>>
      : unknown);
  readonly constraint: this['options'] extends { policy: abstract new (attributes: never) => infer Policy }
    ? { action?: ActionOf<Policy> }
    : unknown;
  readonly outcomes: Denials<
    | ReasonOf<this['service'], 'execute'>
    | ReasonOf<
        this['options'] extends { policy: abstract new (attributes: never) => infer Policy }
          ? Policy
          : this['service'],
        this['options'] extends { action: infer Action } ? Action : 'execute'
      >
  >;
}

// With no reason in sight, the policy or the action is inherited, and any failure is possible.
type Denials<Why> = [Exclude<Why, 'invalid'>] extends [never] ? Failure : Denial<Why>;

type Denial<Why> = Why extends 'invalid'
  ? Failure<'invalid', Issue[]>
  : Failure<Why extends string ? Why : 'unauthorized', Why>;

/** Asks a policy before `run`. A denial is a failure whose status is the reason. */
export const sentry: Plugin<SentryOptions, SentryTypes> = definePlugin({
  name: 'sentry',
  defaults: { policy: undefined, action: 'execute' } as SentryOptions,
  requires: [policies],
  isGate: true,
  // Who may not run a service learns nothing from its validation.
  precedes: ['validation'],
  types: {} as SentryTypes,

  configure(serviceClass, { policy }, given) {
    // An import cycle gives `policy: undefined`, which must not fall back to an inherited policy.
    if (!('policy' in given) || (given.policy && (policy as Partial<PolicyClass>).uses?.(policies))) return;
    throw new UsageError(
      'INVALID_ARGUMENT',
      `${serviceClass.name} needs a class that uses policies as its policy.`,
    );
  },

  mixin: (Base, optionsOf) =>
    class extends Base {
      /** A hook may give a denial another value. */
      override fail(value?: unknown, options?: { status?: string }): never {
        const { outcome } = executionOf(this);
        const failure = super.fail(value, options);
        if (outcome && '~isDenial' in outcome && outcome.status === failure.status) markAsDenial(failure);
        return failure as never;
      }

      '~gate'(isSync: boolean): Coroutine<Reason | undefined> {
        return answerAsGate(this, optionsOf(this), isSync);
      }
    },

  before: (service, options, { isSync }) => drive(service, gate(service as Policy, options, isSync)),
});

/** The services whose gate is asking their own checks. Anything that comes before those has been asked already. */
const asking = new WeakSet<Service>();

function* gate(service: Policy, { policy, action }: SentryOptions, isSync: boolean): Coroutine {
  const refusal = policy && (yield* askPolicy(policy as PolicyClass, service, action, isSync));
  if (refusal?.issues.length) return void service.fail([...refusal.issues], { status: 'invalid' });
  let reason = refusal?.reason;
  // A check that the service declares for itself is never passed over.
  if (!refusal && (!policy || actionsOf(service).includes('execute'))) {
    const own = policy ? 'execute' : action;
    reason = yield* asGate(service, () => (isSync ? service.whyCant(own) : service.whyCantAsync(own)));
  }
  if (reason !== undefined)
    markAsDenial(service.fail(reason, { status: typeof reason === 'string' ? reason : 'unauthorized' }));
}

/** What `can('execute')` goes by: all that an execution would ask. */
function* answerAsGate(
  service: Service,
  { policy, action }: SentryOptions,
  isSync: boolean,
): Coroutine<Reason | undefined> {
  const ask = (own: string): unknown => decideAlone(service, own, isSync);
  if (!asking.has(service)) {
    if (((yield issuesOf(service)) as Issue[]).length > 0) return 'invalid';
    if (!executionOf(service).isRunning && (yield* load(service)) !== undefined) return 'notFound';
    let reason: Reason | undefined;
    if (policy) reason = (yield* askPolicy(policy as PolicyClass, service, action, isSync))?.reason;
    else if (action !== 'execute') reason = yield* asGate(service, () => ask(action));
    const isAnswered = policy !== undefined || action !== 'execute';
    if (reason !== undefined || (isAnswered && !actionsOf(service).includes('execute'))) return reason;
  }
  return (yield ask('execute')) as Reason | undefined;
}

function* asGate(service: Service, ask: () => unknown): Coroutine<Reason | undefined> {
  asking.add(service);
  try {
    return (yield ask()) as Reason | undefined;
  } finally {
    asking.delete(service);
  }
}
