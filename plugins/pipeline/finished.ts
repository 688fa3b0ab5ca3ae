// What can be done with a pipeline that has been executed.
import { drive, executionOf, Service, UsageError, type Typed } from 'samu';
import { walks } from './unwinding.js';

/** Calls the `rollback` of each step of a pipeline that has completed, last first. No step is rolled back twice. */
export async function rollBack(pipeline: Typed & { readonly failedStep: unknown }): Promise<void> {
  const walk =
    pipeline instanceof Service && !executionOf(pipeline).isRunning ? walks.get(pipeline) : undefined;
  if (!walk) throw new UsageError('NOT_EXECUTED', 'rollBack() takes a pipeline whose execution has ended.');
  // Driven for no service in particular, since the hooks may be async though the execution was not.
  await drive(new Service(), walk.run.journal.rollBack(walk.run.service));
}

/** The innermost step that failed or threw, through nested pipelines. */
export function failedStepOf(pipeline: { readonly failedStep: Service | undefined }): Service | undefined {
  const step = pipeline.failedStep;
  return (step && walks.get(step) && failedStepOf(step as never)) ?? step;
}
