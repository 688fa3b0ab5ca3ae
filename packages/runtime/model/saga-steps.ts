// A saga's log as its steps, for people and tools.
import { childId } from './ids.js';
import type { CommandRecord } from './record.js';
import { isSettled, partsOfId } from './saga-state.js';
import type { LogEntry, OpenTask, Operation, Outline, Settled } from './saga-state.js';
import { summarize } from './thrown.js';
import { decode } from './values.js';

/** In the order in which they count, where a step stands for several. */
const STATES = [
  'rollbackFailed',
  'rollingBack',
  'running',
  'waiting',
  'failed',
  'cancelled',
  'rolledBack',
  'done',
  'skipped',
  'pending',
] as const;

export type SagaStepState = (typeof STATES)[number];

/** One step of a saga. Within `each` it stands for that step of all the items. */
export interface SagaStep {
  /** `'step'` runs within the saga, and `'child'` as a command of its own. */
  readonly kind: 'step' | 'child' | 'pipeline' | 'when' | 'each' | 'parallel' | 'sleep' | 'waitFor';
  /** The name of a class, a persistence name, the key of `each`, or a signal's name. Otherwise it is empty. */
  readonly name: string;
  readonly state: SagaStepState;
  readonly startedAt: Date | undefined;
  readonly endedAt: Date | undefined;
  /** How often it has been tried within the saga. A child counts its own. */
  readonly attempts: number;
  /** While it waits: when its timer is over, its wait times out, or its next attempt is due. */
  readonly until: Date | undefined;
  /** What it or a hook of it last threw, or the status of its failure. */
  readonly problem: string | undefined;
  readonly childId: string | undefined;
  /** Within `each`: how many items are in each state. */
  readonly counts: Partial<Record<SagaStepState, number>> | undefined;
  /** Of `each`: how many items it has, once it has begun. */
  readonly items: number | undefined;
  /** The steps that it holds. */
  readonly steps: readonly SagaStep[];
}

type Tasks = Partial<Record<Operation, Settled | OpenTask>>;

export function toSagaSteps(
  id: string,
  { saga, ending, position, createdAt }: CommandRecord,
  log: readonly LogEntry[],
  unstored: readonly Outline[],
): SagaStep[] {
  // By the path without items, and then by the whole path.
  const nodes = new Map<string, Map<string, Tasks>>();
  let outline = unstored;
  for (const entry of [...log, ...(saga?.open ?? [])]) {
    if (entry.id === 'plan') ({ outline } = entry);
    if (!isSettled(entry as LogEntry)) continue;
    const stored = entry as Settled | OpenTask;
    const task = 'at' in stored ? { ...stored, at: createdAt + stored.at } : stored;
    const [path, operation] = partsOfId(task.id);
    const node = path.replaceAll(/#\d+/g, '');
    const instances = nodes.get(node) ?? new Map<string, Tasks>();
    nodes.set(node, instances.set(path, { ...instances.get(path), [operation]: task }));
  }

  /** Within `each`, `expected` is the number of items that have reached the step or may yet. */
  const build = (node: Outline, path: string, expected: number | undefined): SagaStep => {
    const [kind, [name = ''], ...inner] = typeof node === 'string' ? (['step', [node]] as const) : node;
    const instances = [...(nodes.get(path)?.values() ?? [])];
    const states = instances.map((each) => stateOf(each, ending !== undefined));
    const items =
      kind === 'each' && instances.length > 0
        ? instances.reduce((sum, each) => sum + countOf(each.items), 0)
        : undefined;
    const isItem = expected !== undefined;
    const within =
      kind === 'each' ? items : expected && expected - states.filter((each) => each === 'skipped').length;
    const steps = inner.map((each, index) => build(each, `${path}.${index}`, within));
    const tasks = instances.flatMap((each) => Object.values(each));
    const open = tasks.filter((task): task is OpenTask => !('at' in task));
    const pending = ending?.state === 'complete' ? 0 : Math.max(0, (expected ?? 0) - instances.length);
    let state = expected === 0 ? 'skipped' : combine(kind, states, steps);
    if (pending > 0 && !ending && position.state !== 'unwinding' && (state === 'done' || state === 'skipped'))
      state = 'pending';
    const isOver = state !== 'pending' && !STATES.slice(1, 4).includes(state);
    const works = instances
      .flatMap(({ run }) => run ?? [])
      .filter((task) => !('ends' in task && task.ends === 'skipped'));
    const child = isItem ? undefined : instances[0]?.run?.child;
    return {
      kind,
      name,
      state,
      startedAt: toDate(
        [
          ...tasks.map((task) => ('at' in task ? task.at - (task.took ?? 0) : task.since)),
          ...steps.map((step) => step.startedAt?.getTime()),
        ],
        Math.min,
      ),
      endedAt: isOver
        ? toDate(
            [
              ...instances.map(endOf),
              open.length > 0 ? ending?.at : undefined,
              ...steps.map((step) => step.endedAt?.getTime()),
            ],
            Math.max,
          )
        : undefined,
      attempts: kind === 'step' ? works.reduce((sum, task) => sum + attemptsOf(task), 0) : 0,
      until: ending
        ? undefined
        : toDate(
            open.map(({ isRunning, notBefore, until }) => (isRunning ? undefined : (notBefore ?? until))),
            Math.min,
          ),
      problem: tasks.map(problemOf).findLast(Boolean),
      childId: child === undefined ? undefined : childId(id, child),
      counts: isItem && inner.length === 0 ? countsOf(states, pending) : undefined,
      items,
      steps: state === 'skipped' ? steps.map(asSkipped) : steps,
    };
  };
  return outline.map((node, index) => build(node, `.${index}`, undefined));
}

/** `isStopped` is for the tasks that a forced end has left open. */
function stateOf(tasks: Tasks, isStopped: boolean): SagaStepState {
  const { recover, rollback, ensure, ...own } = tasks;
  const hooks = [recover, rollback, ensure].filter((task) => task !== undefined);
  if (hooks.some((task) => 'at' in task && task.ends === 'threw')) return 'rollbackFailed';
  const open = [...hooks, ...Object.values(own)].find((task): task is OpenTask => !('at' in task));
  if (open && isStopped) return 'cancelled';
  if (open && (open === recover || open === rollback)) return 'rollingBack';
  if (open) return !open.isRunning && (own.sleep ?? own.signal ?? open.notBefore) ? 'waiting' : 'running';

  const { ends, value, late } = Object.values(own).at(-1) as Settled;
  if (rollback && (rollback as Settled).ends !== 'skipped' && (!ends || ends === 'as it is' || late))
    return 'rolledBack';
  if (ends === 'failed') return 'failed';
  if (ends === 'threw' || ends === 'skipped')
    return /^(AbortError|WaitCutShort)/.test(thrownBy(value)) ? 'cancelled' : 'failed';
  return own.test && !decode(value) ? 'skipped' : 'done';
}

/** A step that holds others is done only where they are. */
function combine(
  kind: SagaStep['kind'],
  own: readonly SagaStepState[],
  steps: readonly SagaStep[],
): SagaStepState {
  const inner = steps.map(({ state }) => state).filter((state) => state !== 'pending' && state !== 'skipped');
  const states = new Set([...own, ...inner]);
  if (kind === 'parallel' && steps.length > 0 && steps.every(({ state }) => state === 'skipped'))
    return 'skipped';
  return STATES.find((state) => states.has(state)) ?? 'pending';
}

function asSkipped(step: SagaStep): SagaStep {
  return { ...step, state: 'skipped', steps: step.steps.map(asSkipped) };
}

function endOf({ run, close, test, sleep, signal, items }: Tasks): number | undefined {
  return ((run ?? close ?? test ?? sleep ?? signal ?? items) as Settled | undefined)?.at;
}

function attemptsOf(task: Settled | OpenTask): number {
  const isAnother = 'at' in task ? task.ends !== 'threw' || !task.failures : task.isRunning === true;
  return (task.failures ?? 0) + Number(isAnother);
}

function problemOf(task: Settled | OpenTask): string | undefined {
  if (!('at' in task)) return task.threw;
  if (task.ends === 'failed') return task.status ?? 'failure';
  return (task.ends === 'threw' || task.ends === 'skipped') && task.value !== undefined
    ? thrownBy(task.value)
    : undefined;
}

function thrownBy(value: string | undefined): string {
  return summarize(decode(value)).slice(0, 500);
}

function countOf(task: Settled | OpenTask | undefined): number {
  return task && 'at' in task && !task.ends ? (decode(task.value) as { count: number }).count : 0;
}

function countsOf(states: readonly SagaStepState[], pending: number): SagaStep['counts'] {
  const counts: NonNullable<SagaStep['counts']> = pending > 0 ? { pending } : {};
  for (const state of states) counts[state] = (counts[state] ?? 0) + 1;
  return counts;
}

function toDate(
  times: readonly (number | undefined)[],
  pick: (a: number, b: number) => number,
): Date | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? new Date(known.reduce((a, b) => pick(a, b))) : undefined;
}
