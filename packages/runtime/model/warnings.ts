// What `createRuntime` says of classes that will work, but not as their author is likely to expect.
import { Service } from 'samu';
import { limits } from '../../../plugins/limits/index.js';
import { inheritsName, persistence } from '../../../plugins/persistence/index.js';
import { planOf } from '../../../plugins/pipeline/index.js';
import { hasHook, rollback } from '../../../plugins/rollback/index.js';
import type { Known } from './known.js';
import { leavesOf } from './saga-plan.js';

/** @param isStep Whether it is a step of a saga, which unwinds it. */
export function warningsOf(known: Known, isStep: boolean): string[] {
  const { serviceClass, name, isPersistent, isSaga, states } = known;
  const naming = 'Give it a name with use(persistence, { name })';
  const stages = isSaga || isStep ? [] : leavesOf(planOf(serviceClass)?.stages ?? []);
  const steps = leavesOf(planOf(serviceClass)?.stages ?? []).flatMap((stage) =>
    stage.kind === 'service' ? (stage.serviceClass as unknown as typeof Service) : [],
  );
  const inPlace = isSaga || isStep ? steps.filter((step) => !step.uses(persistence)) : steps;
  const minified = isSaga || isStep ? inPlace.find(isMinified) : undefined;
  const unlimited = inPlace.find((step) => step.uses(limits));
  const warnings = [
    minified &&
      `has a step whose name a minifier has made '${minified.name}', so a worker from another build will not run it. Give each step class a static name`,
    unlimited &&
      `runs its step ${unlimited.name} in place, where limits do not apply. Make it a saga, and give that step persistence`,
    !isPersistent &&
      `is stored under its class name, so renaming or minifying it strands its commands. ${naming}`,
    isPersistent &&
      inheritsName(serviceClass) &&
      `inherits the name '${name}', so a worker that has its parent class would run that in its place. ${naming}`,
    stages.some(
      (stage) => stage.kind === 'service' && hasHook(stage.serviceClass.prototype as object, 'rollback'),
    ) &&
      'is stored as one step, so it rolls back between attempts, and may not at all after a crash or a cancel. Give it use(saga)',
    stages.some(({ kind }) => kind === 'sleep' || kind === 'signal') &&
      'is stored as one step, so its sleep() holds a worker and its waitFor() fails. Give it use(saga)',
    states &&
      !isStep &&
      (serviceClass as unknown as typeof Service).uses(rollback) &&
      "is a stored state machine, so its rollback() is called after every throw, also one that is tried again, and never after a cancel. Use stateMachine's cleanup option, or a saga",
  ];
  return warnings.filter((each) => typeof each === 'string').map((each) => `${serviceClass.name} ${each}.`);
}

/** Where Samu's own names are minified, so are the user's, unless a class has a field `static name`. */
function isMinified(step: typeof Service): boolean {
  return !Service.name.includes('Service') && !Object.keys(step).includes('name') && step.name.length <= 3;
}
