import type { Runtime, SagaStep, SagaStepState } from 'samu/durable';
import { formatDuration } from './duration.js';
import { clip, formatCount, toColumns } from './text.js';

const LABELS: Record<SagaStepState, string> = {
  done: 'done',
  running: 'running',
  waiting: 'waiting',
  failed: 'failed',
  rollingBack: 'rolling back',
  rolledBack: 'rolled back',
  rollbackFailed: 'rollback failed',
  cancelled: 'cancelled',
  skipped: 'skipped',
  pending: 'not begun',
};

/** A config may export a wrapper of a runtime that has no `steps`. */
export async function readSteps(runtime: Partial<Runtime>, id: string): Promise<SagaStep[]> {
  return (await runtime.steps?.(id)) ?? [];
}

export function describeSteps(steps: readonly SagaStep[]): string[] {
  return steps.length > 0 ? ['steps:', ...toColumns(toRows(steps, '  '))] : [];
}

function toRows(steps: readonly SagaStep[], indent: string): string[][] {
  return steps.flatMap((step) => [
    [indent + titleOf(step), LABELS[step.state], step.startedAt?.toISOString() ?? '', factsOf(step)],
    ...toRows(step.steps, `${indent}  `),
  ]);
}

function titleOf({ kind, name }: SagaStep): string {
  return clip(kind === 'step' ? name : `${kind} ${name}`.trimEnd(), 60);
}

function factsOf(step: SagaStep): string {
  const { startedAt, endedAt, until, attempts, items, counts = {}, childId, problem } = step;
  const tally = Object.entries(counts).map(
    ([state, count]) => `${formatCount(count)} ${LABELS[state as SagaStepState]}`,
  );
  return [
    startedAt && endedAt && describeSpan(endedAt.getTime() - startedAt.getTime()),
    until && `until ${until.toISOString()}`,
    items !== undefined && `${formatCount(items)} ${items === 1 ? 'item' : 'items'}`,
    tally.join(', '),
    attempts > 1 && `${formatCount(attempts)} attempts`,
    childId,
    problem && clip(problem, 120),
  ]
    .filter(Boolean)
    .join('  ');
}

function describeSpan(milliseconds: number): string {
  return milliseconds < 1000 ? `${Math.max(0, Math.round(milliseconds))}ms` : formatDuration(milliseconds);
}
