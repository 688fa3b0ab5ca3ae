import { executionOf, UsageError, type Returned, type Success, type Typed, type ValueOf } from 'samu';
import { uncommitted } from './setting.js';

/** The result of a step that has completed, with the type that its `run` gives. It is for `rollback`, where `this.result` is unknown. */
export function resultOf<Value>(
  step: Typed & { run?(): Value },
): ValueOf<Extract<Returned<Awaited<Value>>, Success>> {
  const outcome = uncommitted.get(step) ?? executionOf(step).outcome;
  if (outcome?.isSuccess) return outcome.result as never;
  throw new UsageError('NOT_EXECUTED', `${step.constructor.name} has not completed, so it has no result.`);
}
