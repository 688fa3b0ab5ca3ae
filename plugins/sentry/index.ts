import { attributesOf, definePlugin, issuesOf, UsageError } from 'samu';
import type { Failure, Issue, Plugin, PluginTypes, Service } from 'samu';
import { policies } from '../policies/index.js';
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
  readonly outcomes: Denial<
    ReasonOf<
      this['options'] extends { policy: abstract new (attributes: never) => infer Policy }
        ? Policy
        : this['service'],
      this['options'] extends { action: infer Action } ? Action : 'execute'
    >
  >;
}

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

  before(service, { policy: policyClass, action }, { isSync }) {
    const policy = (policyClass ? buildPolicy(policyClass as PolicyClass, service) : service) as Policy;
    if (isSync) return failIfDenied(service, policy, policy.whyCant(action));
    return policy.whyCantAsync(action).then((reason) => failIfDenied(service, policy, reason));
  },
});

// A policy that compared two missing values would permit.
function buildPolicy(policyClass: PolicyClass, service: Service): Policy {
  const policy = policyClass.from(service);
  const offered = service.attributes;
  const missing = attributesOf(policyClass).find(({ name, isRequired }) => isRequired && !(name in offered));
  if (!missing) return policy;
  throw new UsageError(
    'MISSING_ATTRIBUTE',
    `${service.constructor.name} lacks '${missing.name}', which ${policyClass.name} needs. Declare that attribute.`,
  );
}

function failIfDenied(service: Service, policy: Service, reason: Reason | undefined): Failure | undefined {
  if (reason === undefined) return undefined;
  const issues = issuesOf(policy) as Issue[];
  if (issues.length > 0) return service.fail([...issues], { status: 'invalid' });
  return service.fail(reason, { status: typeof reason === 'string' ? reason : 'unauthorized' });
}
