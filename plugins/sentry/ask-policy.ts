import { attributesOf, inputOf, issuesOf, trust, UsageError } from 'samu';
import type { Coroutine, Issue, Plugin, Service } from 'samu';
import { loadedBy } from '../loading/index.js';
import { forbidAbsent, type PolicyMembers, type Reason, type Rule, type Ruled } from '../policies/index.js';
import { isMap, isSet } from '../realms/index.js';

export type Policy = Service & PolicyMembers & Ruled<Rule<string, Reason>>;
type Values = Record<string, unknown>;

export interface PolicyClass {
  new (attributes: never): Policy;
  from(service: Service): Policy;
  uses(plugin: Plugin): boolean;
}

export function* askPolicy(
  policyClass: PolicyClass,
  service: Service,
  action: string,
  isSync: boolean,
): Coroutine<{ reason: Reason; issues: readonly Issue[] } | undefined> {
  for (const policy of yield* buildPolicies(policyClass, service)) {
    const reason = (yield isSync ? policy.whyCant(action) : policy.whyCantAsync(action)) as
      Reason | undefined;
    if (reason !== undefined) return { reason, issues: issuesOf(policy) as Issue[] };
  }
  return undefined;
}

/**
 * The policy judges the very values that `run` will read. Where its own schemas make something else of the input,
 * as by trimming it, its checks may count on that, and it has to permit those values as well.
 */
function* buildPolicies(policyClass: PolicyClass, service: Service): Coroutine<Policy[]> {
  const offered = { ...service.attributes, ...Object.fromEntries(loadedBy(service) ?? []) } as Values;
  const lacks = (name: string): string =>
    `${service.constructor.name} lacks '${name}', which ${policyClass.name}`;
  const declared = attributesOf(policyClass);
  const values: Values = {};
  for (const { name, isRequired } of declared) {
    const member: unknown = name in service ? Reflect.get(service, name) : offered[name];
    // A getter of the service counts as an attribute does, and a method does not.
    const value = typeof member === 'function' && !(name in offered) ? undefined : member;
    // A policy that compared two missing values would permit.
    if (isRequired && value === undefined)
      throw new UsageError('MISSING_ATTRIBUTE', `${lacks(name)} needs. Give it, or make it optional there.`);
    if (value !== undefined) values[name] = value;
  }

  const plain = policyClass.from(service).withAttributes(values as never);
  const rejected = ((yield issuesOf(plain)) as Issue[]).map(({ path }) => path[0]);
  const parsed = { ...plain.attributes } as Values;
  const changed = Object.keys(values).filter((name) => !isAlike(parsed[name], values[name], 0));
  if (rejected.some((name) => !changed.includes(name as string))) return [plain];
  const given = inputOf(service);
  for (const name of changed) {
    // A copy of the service's schema has parsed the value a second time, or has rejected what it made itself.
    const copy = plain.withAttributes({ [name]: given[name] } as never);
    const isTaken = !((yield issuesOf(copy)) as Issue[]).some(({ path }) => path[0] === name);
    if (isTaken && isAlike((copy.attributes as Values)[name], values[name], 0)) parsed[name] = values[name];
    else if (rejected.includes(name)) return [plain];
  }

  const views = [
    { ...parsed, ...values },
    ...(changed.some((name) => parsed[name] !== values[name]) ? [parsed] : []),
  ];
  const absent = declared
    .filter(({ name, isBare }) => isBare && !(name in offered) && !(name in values))
    .map(({ name }) => name);
  return views.map((view) => {
    const policy = plain.withAttributes(view as never);
    trust(policy);
    forbidAbsent(
      policy,
      absent,
      (name) => `${lacks(name)} reads. Declare it, or make it attr().optional() there.`,
    );
    return policy;
  });
}

function isAlike(a: unknown, b: unknown, depth: number): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b || a === b || depth > 50)
    return Object.is(a, b);
  const partsOf = (value: object): unknown[] =>
    isMap(value) || isSet(value)
      ? [...(value as Iterable<unknown>)]
      : [(value as { toJSON?(): unknown }).toJSON?.(), ...Object.entries(value as Values).flat()];
  const [left, right] = [partsOf(a), partsOf(b)];
  return (
    a.constructor === b.constructor &&
    left.length === right.length &&
    left.every((part, at) => isAlike(part, right[at], depth + 1))
  );
}
