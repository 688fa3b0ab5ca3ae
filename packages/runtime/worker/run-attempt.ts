import type { StepOutcome } from '../../../plugins/runner/index.js';
import { decide, type Event, type StepResult } from '../model/decide.js';
import { isCancelPending, type CommandRecord } from '../model/record.js';
import type { Attempt } from './attempt.js';
import { judgeThrow } from './faults.js';
import type { Instances } from './instances.js';
import type { Pool } from './pool.js';
import { inStepScope, limitTime } from './step-scope.js';
import { Step, type StepInput } from './step.js';
import type { Turn } from './turn.js';

/** A promise only where the step was async. */
type Next = CommandRecord | Promise<CommandRecord>;

/** Gives the record as one attempt leaves it, and adds the step's children to those that await the commit. */
export function runAttempt(
  pool: Pool,
  turn: Turn,
  instances: Instances,
  attempt: Attempt,
  input: StepInput,
): Next {
  const { id, record, message, uncommitted } = input;
  const { known } = instances;
  const failures = record.attempts?.failures ?? 0;
  const isInDoubt = record.hold?.isInDoubt === true;
  const timer = limitTime(attempt, known.name, known.timeout);
  const end = pool.meter.begin(turn);
  const conclude = (event: Event): Next => {
    clearTimeout(timer);
    const toRecord = (): CommandRecord => {
      const next = decide(attempt.withRollbacks(record), event, pool.connection.now());
      attempt.isLast ||= next.ending !== undefined;
      return next;
    };
    return attempt.close(event.type !== 'stepped')?.then(toRecord) ?? toRecord();
  };
  const onResult = (result: StepResult): Next => {
    end(outcomeOf(result));
    if (result.children) uncommitted.append(result.children);
    return conclude({ type: 'stepped', message, result });
  };
  const onThrow = async (error: unknown): Promise<CommandRecord> => {
    clearTimeout(timer);
    end(attempt.outcomeOfThrow);
    if (attempt.isInterrupted) return conclude({ type: 'interrupted' });
    const mayBeUndone = record.spec.isStep === true;
    const fault = await judgeThrow(error, pool, attempt, {
      id,
      options: known,
      failures,
      isInDoubt,
      mayBeUndone,
    });
    // The cancellation that it has waited for ends the command, and not this throw.
    return conclude({
      type: 'threw',
      message,
      fault: attempt.isCancelled && !fault.late ? { ...fault, delay: 0 } : fault,
    });
  };

  if (isCancelPending(record)) attempt.cancel(isInDoubt);
  let result: StepResult | Promise<StepResult>;
  try {
    const step = (): StepResult | Promise<StepResult> => new Step(pool, instances, attempt, input).run();
    result = attempt.run(() => inStepScope(pool, attempt, input, failures, step));
  } catch (error) {
    return onThrow(error);
  }
  return result instanceof Promise ? result.then(onResult, onThrow) : onResult(result);
}

function outcomeOf({ isUnhandled, ending }: StepResult): StepOutcome | undefined {
  if (isUnhandled) return undefined;
  if (ending?.state !== 'failed') return 'succeeded';
  // Its result could not be stored, which for any other step is a throw.
  return ending.late ? 'threw' : 'failed';
}
