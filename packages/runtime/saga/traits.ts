import { attributesOf, type AttributeInfo, type Service } from 'samu';
import { persistence } from '../../../plugins/persistence/index.js';
import { planOf, unwinding, type Stage } from '../../../plugins/pipeline/index.js';
import { rollback } from '../../../plugins/rollback/index.js';
import { isIndivisible } from '../model/saga-plan.js';
import { hasChecks, hooksOf } from '../../core/admission.js';

export type StepClass = new (attributes: object) => Service;

/** What a saga has to know of a step's class. */
export interface Traits {
  readonly name: string;
  readonly isPersistent: boolean;
  /** Only a pipeline has any. */
  readonly stages: readonly Stage[] | undefined;
  readonly usesRollback: boolean;
  readonly hasChecks: boolean;
  /** Whether a plugin that is no gate has a `before` hook. */
  readonly hasBefore: boolean;
  /** Whether a plugin has an `after` or `around` hook, besides those that unwind in place. */
  readonly hasAfter: boolean;
  readonly declared: readonly AttributeInfo[];
  readonly defaulted: readonly AttributeInfo[];
}

const known = new WeakMap<StepClass, Traits>();

export function traitsOf(stepClass: StepClass): Traits {
  const traits = known.get(stepClass);
  return traits ?? (known.set(stepClass, examine(stepClass as typeof Service)).get(stepClass) as Traits);
}

function examine(stepClass: typeof Service): Traits {
  const hooks = hooksOf(stepClass).filter(({ name }) => name !== unwinding.name && name !== rollback.name);
  const declared = attributesOf(stepClass);
  return {
    // A pipeline that no class extends has no name of its own.
    name: ['', 'Pipeline'].includes(stepClass.name)
      ? (stepClass.optionsOf(persistence)?.name ?? stepClass.name)
      : stepClass.name,
    isPersistent: stepClass.uses(persistence),
    stages: isIndivisible(stepClass) ? undefined : planOf(stepClass)?.stages,
    usesRollback: stepClass.uses(rollback),
    hasChecks: hasChecks(stepClass),
    hasBefore: hooks.some(({ before, isGate }) => before && !isGate),
    hasAfter: hooks.some(({ after, around }) => after ?? around),
    declared,
    defaulted: declared.filter(({ makeDefault }) => makeDefault),
  };
}
