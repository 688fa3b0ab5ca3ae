import { definePlugin, drive, issuesOf, UsageError } from 'samu';
import type { Coroutine, Failure, Issue, Plugin, PluginTypes, Service, ShapeOf } from 'samu';
import { load } from '../loading/index.js';
import { actionsOf, decideAlone, policies } from '../policies/index.js';
import type { ActionOf, PolicyMembers, Reason, ReasonOf } from '../policies/index.js';
import { buildPolicy, type PolicyClass } from './build-policy.js';

export interface SentryOptions {
  /** The policy to ask, built from the service's attributes. Without one, the service asks itself. */
  readonly policy: (abstract new (attributes: never) => PolicyMembers) | undefined;
  readonly action: string;
}

/** A gated service answers for `'execute'` as its gate would, whether or not it has a check of its own. */
export interface SentryMembers {
  can(action: 'execute'): boolean;
  whyCant(action: 'execute'): Reason | undefined;
  guard(action: 'execute'): void;
  canAsync(action: 'execute'): Promise<boolean>;
  whyCantAsync(action: 'execute'): Promise<Reason | undefined>;
  guardAsync(action: 'execute'): Promise<void>;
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
  readonly members: SentryMembers &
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
      /** What `can('execute')` goes by. */
      *'~gate'(isSync: boolean): Coroutine<Reason | undefined> {
        if (((yield issuesOf(this)) as Issue[]).length > 0) return 'invalid';
        if ((yield* load(this)) !== undefined) return 'notFound';
        const options = optionsOf(this);
        const denial = yield* ask(this, options, isSync, true);
        return denial?.reason;
      }
    },

  before: (service, options, { isSync }) => drive(service, gate(service, options, isSync)),
});

interface Refusal {
  readonly reason: Reason;
  readonly issues: readonly Issue[];
}

function* gate(service: Service, options: SentryOptions, isSync: boolean): Coroutine {
  const { reason, issues = [] } = (yield* ask(service, options, isSync, options.policy !== undefined)) ?? {};
  if (issues.length > 0) service.fail([...issues], { status: 'invalid' });
  else if (reason !== undefined)
    service.fail(reason, { status: typeof reason === 'string' ? reason : 'unauthorized' });
}

/** @param asksOwn Whether an `execute` check that the service declares for itself is asked too. */
function* ask(
  service: Service,
  { policy: policyClass, action }: SentryOptions,
  isSync: boolean,
  asksOwn: boolean,
): Coroutine<Refusal | undefined> {
  const policy = policyClass && (yield* buildPolicy(policyClass as PolicyClass, service));
  const answer = policy
    ? isSync
      ? policy.whyCant(action)
      : policy.whyCantAsync(action)
    : decideAlone(service, action, isSync);
  let reason = (yield answer) as Reason | undefined;
  if (reason !== undefined) return { reason, issues: issuesOf(policy ?? service) as Issue[] };
  if (asksOwn && (policy ?? action !== 'execute') && actionsOf(service).includes('execute'))
    reason = (yield decideAlone(service, 'execute', isSync)) as Reason | undefined;
  return reason === undefined ? undefined : { reason, issues: [] };
}
