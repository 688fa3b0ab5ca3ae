import { isPlainObject, UsageError } from 'samu';
import { isError } from '../realms/index.js';
import type { Reason } from './types.js';

export interface Check {
  readonly permits: (this: object, policy: object) => unknown;
  readonly reasonFor: (policy: object) => unknown;
}

type Rules = ReadonlyMap<string, readonly Check[]>;

interface PolicyClass {
  new (): object;
  [RULES]?: Rules;
}

const RULES = Symbol.for('samu.rules');
const NO_RULES: Rules = new Map();

/** The actions that a policy has checks for. */
export function actionsOf(policy: object): string[] {
  return [...rulesOf(policy.constructor).keys()];
}

function rulesOf(policyClass: object): Rules {
  return (policyClass as PolicyClass)[RULES] ?? NO_RULES;
}

export function checksFor({ constructor }: object, action: string): readonly Check[] {
  const rules = rulesOf(constructor);
  const checks = rules.get(action);
  if (checks) return checks;
  const fix = rules.size > 0 ? `Use one of: ${[...rules.keys()].join(', ')}` : 'Declare it with denyWith()';
  throw new UsageError('UNKNOWN_ACTION', `${constructor.name} has no action '${action}'. ${fix}.`);
}

export function addGroup(parent: PolicyClass, reason: unknown, checks: unknown): PolicyClass {
  const refuse = (problem: string): never => {
    throw new UsageError('INVALID_DECLARATION', `${parent.name}.denyWith() ${problem}.`);
  };
  if (!isReason(reason) && typeof reason !== 'function')
    refuse('takes a string, an Error or a function first');
  if (!isPlainObject(checks)) return refuse('takes an object of checks, one for each action');

  const reasonFor = isReason(reason) ? (): Reason => reason : (reason as Check['reasonFor']);
  const rules = new Map(rulesOf(parent));
  for (const [action, permits] of Object.entries(checks)) {
    if (action in Object.prototype)
      refuse(`cannot name an action '${action}', which every object has. Rename it`);
    if (typeof permits !== 'function') refuse(`needs a function for '${action}'`);
    rules.set(action, [...(rules.get(action) ?? []), { permits: permits as Check['permits'], reasonFor }]);
  }
  const subclass: PolicyClass = class extends parent {};
  subclass[RULES] = rules;
  return Object.defineProperty(subclass, 'name', { value: parent.name });
}

// An empty string is no reason: `if (policy.whyCant(action))` would take it for a permit.
export function isReason(value: unknown): value is Reason {
  if (typeof value === 'function') return value === Error || value.prototype instanceof Error;
  return isError(value) || (typeof value === 'string' && value !== '');
}
