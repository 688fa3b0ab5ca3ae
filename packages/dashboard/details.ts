import type { HistoryEntry, Inspection, Page, Runtime, SagaStep, Snapshot } from 'samu/durable';
import type { Site } from './site.js';
import { CHILDREN_PER_PAGE } from './views/children.js';
import { END_STATES } from './views/parts.js';

/** What a command's page needs besides its snapshot. */
export interface Details {
  readonly parent: Snapshot | undefined;
  readonly history: HistoryEntry[];
  readonly children: Page;
  /** `undefined` where the saga's log cannot be read. */
  readonly steps: SagaStep[] | undefined;
  readonly isSaga: boolean;
  /** Known only of a failed command, since it takes the parent's whole log to tell. */
  readonly isStepOfSaga: boolean;
  /** Whether it unwinds or cleans up, so that a plain cancel would add nothing. */
  readonly isWindingDown: boolean;
}

export async function readDetails(
  runtime: Runtime,
  command: Snapshot,
  cursor: string | undefined,
): Promise<Details> {
  const { parentId, state } = command;
  const [parent, siblings, [history, children, steps]] = await Promise.all([
    parentId === undefined ? undefined : runtime.get(parentId),
    parentId !== undefined && state === 'failed' ? readSteps(runtime, parentId) : [],
    readOwn(runtime, command, cursor),
  ]);
  const isSaga = steps?.length !== 0;
  const isWindingDown = command.isWindingDown === true;
  return { parent, history, children, steps, isSaga, isStepOfSaga: siblings?.length !== 0, isWindingDown };
}

/** It is left out where it would add nothing. A command that cannot be inspected keeps its page, so that it can be ended there. */
export async function readInspection(
  { runtime, showAttributes }: Site,
  { id, state }: Snapshot,
): Promise<Inspection | undefined> {
  if (END_STATES.includes(state) && !showAttributes) return undefined;
  return (runtime as Partial<Runtime>).inspect?.(id).catch(() => undefined);
}

/** A damaged command has only a snapshot, whose error says so. It is still shown, so that it can be cancelled. */
async function readOwn(
  runtime: Runtime,
  { id, error }: Snapshot,
  cursor: string | undefined,
): Promise<[HistoryEntry[], Page, Details['steps']]> {
  const history = await runtime.history(id).catch((cause: unknown) => {
    if (error === undefined) throw cause;
    return [];
  });
  if (history.length === 0) return [history, { items: [], next: undefined }, []];
  const [children, steps] = await Promise.all([
    runtime.children(id, { limit: CHILDREN_PER_PAGE, cursor }),
    readSteps(runtime, id),
  ]);
  return [history, children, steps];
}

/** A user's wrapper of a runtime may have no `steps`, and its sagas are then shown as any other command.
 * A saga with a damaged log keeps its page, so that it can be ended there. */
async function readSteps(runtime: Partial<Runtime>, id: string): Promise<Details['steps']> {
  return runtime.steps ? runtime.steps(id).catch(() => undefined) : [];
}
