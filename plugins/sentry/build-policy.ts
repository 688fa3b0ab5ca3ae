import { attributesOf, inputOf, issuesOf, trust, UsageError } from 'samu';
import type { Coroutine, Issue, Plugin, Service } from 'samu';
import { loadedBy } from '../loading/index.js';
import { forbidAbsent, type PolicyMembers, type Reason, type Rule, type Ruled } from '../policies/index.js';

type Policy = Service & PolicyMembers & Ruled<Rule<string, Reason>>;
type Values = Record<string, unknown>;

export interface PolicyClass {
  new (attributes: never): Policy;
  from(service: Service): Policy;
  uses(plugin: Plugin): boolean;
}

/** The policy judges the very values that `run` will read. Its own schemas may reject one, and do not change it. */
export function* buildPolicy(policyClass: PolicyClass, service: Service): Coroutine<Policy> {
  const offered = { ...service.attributes, ...Object.fromEntries(loadedBy(service) ?? []) } as Values;
  const lacks = (name: string): string =>
    `${service.constructor.name} lacks '${name}', which ${policyClass.name}`;
  const declared = attributesOf(policyClass);
  const values: Values = {};
  for (const { name, isRequired } of declared) {
    const value: unknown = name in offered && name in service ? Reflect.get(service, name) : offered[name];
    // A policy that compared two missing values would permit.
    if (isRequired && value === undefined)
      throw new UsageError('MISSING_ATTRIBUTE', `${lacks(name)} needs. Give it, or make it optional there.`);
    if (value !== undefined) values[name] = value;
  }

  let policy = policyClass.from(service).withAttributes(values as never);
  const issues = (yield issuesOf(policy)) as Issue[];
  for (const name of new Set(issues.map(({ path }) => path[0] as string)))
    if (!(yield* isParsedAlready(policy, name, inputOf(service)[name], values[name]))) return policy;
  const judged = policy.attributes as Values;
  if (Object.keys(values).some((name) => !Object.is(judged[name], values[name]))) {
    policy = policy.withAttributes({ ...judged, ...values } as never);
    trust(policy);
  }
  const absent = declared.filter(({ name, isBare }) => isBare && !(name in offered)).map(({ name }) => name);
  forbidAbsent(
    policy,
    absent,
    (name) => `${lacks(name)} reads. Declare it, or make it attr().optional() there.`,
  );
  return policy;
}

/** A copy of the service's schema may reject what it has made itself, as one that turns a text into a Date does. */
function* isParsedAlready(policy: Policy, name: string, given: unknown, parsed: unknown): Coroutine<boolean> {
  const copy = policy.withAttributes({ [name]: given } as never);
  const issues = (yield issuesOf(copy)) as Issue[];
  return (
    !issues.some(({ path }) => path[0] === name) && isAlike((copy.attributes as Values)[name], parsed, 0)
  );
}

function isAlike(a: unknown, b: unknown, depth: number): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b || a === b || depth > 50)
    return Object.is(a, b);
  const partsOf = (value: object): unknown[] =>
    value instanceof Map || value instanceof Set
      ? [...value]
      : [(value as { toJSON?(): unknown }).toJSON?.(), ...Object.entries(value).flat()];
  const [left, right] = [partsOf(a), partsOf(b)];
  return (
    a.constructor === b.constructor &&
    left.length === right.length &&
    left.every((part, at) => isAlike(part, right[at], depth + 1))
  );
}
