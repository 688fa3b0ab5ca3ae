import { attributesOf, definePlugin, drive, issuesOf, UsageError } from 'samu';
import type { Coroutine, Failure, Issue, Plugin, PluginTypes, Service } from 'samu';
import { actionsOf, policies } from '../policies/index.js';
import type { ActionOf, PolicyMembers, Reason, ReasonOf, Rule, Ruled } from '../policies/index.js';

export interface SentryOptions {
  /** The policy to ask, built from the service's attributes. Without one, the service asks itself. */
  readonly policy: (abstract new (attributes: never) => PolicyMembers) | undefined;
  readonly action: string;
}

export interface SentryTypes extends PluginTypes {
  readonly requires: typeof policies;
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

type Policy = Service & PolicyMembers & Ruled<Rule<string, Reason>>;

interface PolicyClass {
  new (attributes: never): Policy;
  from(service: Service): Policy;
  uses(plugin: Plugin): boolean;
}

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

  before: (service, options, { isSync }) => drive(service, gate(service as Policy, options, isSync)),
});

function* gate(service: Policy, { policy: policyClass, action }: SentryOptions, isSync: boolean): Coroutine {
  const questions: [Policy, string][] = [
    [policyClass ? buildPolicy(policyClass as PolicyClass, service) : service, action],
  ];
  // A check that the service declares for itself is never passed over.
  if (policyClass && actionsOf(service).includes('execute')) questions.push([service, 'execute']);
  for (const [policy, asked] of questions) {
    const reason = (yield isSync ? policy.whyCant(asked) : policy.whyCantAsync(asked)) as Reason | undefined;
    if (failIfDenied(service, policy, reason)) return;
  }
}

/** The policy judges the very values that `run` will read. */
function buildPolicy(policyClass: PolicyClass, service: Service): Policy {
  const offered = service.attributes as Record<string, unknown>;
  const own: Record<string, unknown> = {};
  for (const { name, isRequired, makeDefault } of attributesOf(policyClass)) {
    const value: unknown = name in offered && name in service ? Reflect.get(service, name) : offered[name];
    // A policy that compared two missing values would permit.
    if (isRequired && value === undefined) {
      const message = `${service.constructor.name} lacks '${name}', which ${policyClass.name} needs. Give it, or make it optional there.`;
      throw new UsageError('MISSING_ATTRIBUTE', message);
    }
    if (makeDefault || !Object.is(value, offered[name])) own[name] = value;
  }
  return policyClass.from(service).withAttributes(own as never);
}

function failIfDenied(service: Service, policy: Service, reason: Reason | undefined): Failure | undefined {
  if (reason === undefined) return undefined;
  const issues = issuesOf(policy) as Issue[];
  if (issues.length > 0) return service.fail([...issues], { status: 'invalid' });
  return service.fail(reason, { status: typeof reason === 'string' ? reason : 'unauthorized' });
}
