// All that the runtime knows of a command. It is stored as JSON, and users' values are encoded texts inside it.
import type { END_STATES } from '../store/rules.js';
import { upgrade } from './format-1.js';
import type { SagaState } from './saga-state.js';

/** What a command runs, and on what. */
export interface CommandSpec {
  readonly name: string;
  readonly version: number;
  readonly attributes?: string | undefined;
  readonly context?: string | undefined;
  /** Execution options that plugins asked to have passed to every step. */
  readonly carried?: string | undefined;
  readonly queue?: string | undefined;
  readonly priority?: number | undefined;
  /** Whether schemas and gates have passed, so that `attributes` holds parsed values. */
  readonly isAdmitted?: boolean | undefined;
  /** Of a saga, the fingerprint of its steps. An empty one fits any steps. */
  readonly plan?: string | undefined;
  /** Of a state machine, the state that it cleans up in. */
  readonly cleanup?: string | undefined;
  /** Whether it is a step of its parent, which is a saga and calls its hooks. */
  readonly isStep?: boolean | undefined;
  /** Whether its parent started it in a cleanup. It then outlasts whatever becomes of its ancestors, short of force. */
  readonly isOfCleanup?: true | undefined;
}

/** A command that is yet to be created. */
export interface NewCommand extends CommandSpec {
  readonly data?: string | undefined;
}

/** Where a command stands. An end leaves it as it is, for `retry` to go on from. */
export interface StoredPosition {
  readonly state: string;
  readonly data?: string | undefined;
  /** When the state's method runs next. With `'never'`, the command waits for a message. */
  readonly next: 'now' | number | 'children' | 'never';
  /** How many steps have run a state's method or marked a state. */
  readonly steps: number;
  /** How many messages have been consumed. */
  readonly messages: number;
  /** The states that have run with no pause or message between them. A repeat is a loop, which must not starve the inbox. */
  readonly streak?: readonly string[] | undefined;
}

/** A step runs the state's method, or the handler of the oldest message. */
export type Task = 'state' | 'message';

/** What has gone wrong with the current step. */
export interface Attempts {
  readonly failures: number;
  /** Which step is to be tried again. */
  readonly task?: Task | undefined;
  readonly notBefore?: number | undefined;
  /** Only of a command in quarantine: how many attempts began there and never ended. */
  readonly crashes?: number | undefined;
}

export interface ChildCounts {
  readonly count: number;
  /** How many children's ends the command has consumed. */
  readonly heard: number;
  /** The most parcels that any attempt may have left behind. */
  readonly parcels?: number | undefined;
  /** Children that are counted but still in parcels: the next parcel, its first child, and the step's first. */
  readonly unpacking?: readonly [parcel: number, child: number, first: number] | undefined;
  /** Whether unfinished descendants are still to be cancelled. */
  readonly isCancelling?: boolean | undefined;
  /** Whether that is to end them at once, with no unwinding or cleanup. */
  readonly isForced?: boolean | undefined;
  /** How many children are from before a cleanup, an unwinding or a new beginning. No handler hears of them, and none is retried alone. */
  readonly former?: number | undefined;
  /** The children before this index have been deleted, except those that are `kept`. */
  readonly shed?: number | undefined;
  readonly kept?: readonly number[] | undefined;
  /** The index before which the children that have ended are still to be deleted. */
  readonly shedding?: number | undefined;
  /** What `heard` was at the last shedding. */
  readonly heardWhenShed?: number | undefined;
}

/** After `retry`, a child's failure revives the child. A 'revived' message marks where in the inbox that stops. */
export interface Revival {
  /** How many such marks are still to be consumed. */
  readonly marks: number;
  /** Whether the last of them is still to be posted, behind the reports of the cancelled children. */
  readonly owesMark?: boolean | undefined;
}

export type EndState = (typeof END_STATES)[number];

export interface Ending {
  readonly state: EndState;
  readonly status?: string | undefined;
  readonly result?: string | undefined;
  /** What a failed command threw, or gave to `fail`. */
  readonly error?: string | undefined;
  /** Of a saga's step that failed though its `run` completed, what that gave. It is rolled back. */
  readonly late?: Pick<Ending, 'status' | 'result'> | undefined;
}

export interface StoredEnding extends Ending {
  readonly at: number;
  /** The data that the failing step began with, for `retry` to run it again. */
  readonly dataBefore?: readonly [string | null] | undefined;
  /** Whether the oldest message was heard, and failed the command. It stays in the inbox for `retry`. */
  readonly isByMessage?: boolean | undefined;
  /** Whether a schema or gate failed it before it ran. */
  readonly isRefused?: true | undefined;
}

/** That a step of a patient command has begun and was not seen to end. */
export interface Hold {
  /** While a worker runs it: the revision of its latest commit, and the length of its lease. */
  readonly by?: string;
  readonly lease?: number;
  /** How many workers in a row were lost with it. */
  readonly losses?: number | undefined;
  /** Whether an earlier attempt may have had its effect too. */
  readonly isInDoubt?: boolean | undefined;
}

/** A place under a limit, which a command holds for one step, or is held back for. */
export interface Place {
  /** The id of the row that gives out the places of this limit and key. */
  readonly gate: string;
  readonly ticket: string;
  readonly limit: string;
  readonly key?: string | undefined;
  readonly isGranted?: true | undefined;
  /** For how many milliseconds it had been due when it asked, if that was long. */
  readonly lag?: number | undefined;
}

/** Why a state machine cleans up, or has done so. */
export interface StoredCleanup {
  readonly cause: Ending;
  readonly from: string;
  /** The count of steps when it went to its cleanup state. */
  readonly steps: number;
  readonly isDone?: boolean;
  /** That of the latest order, where it is a saga's step. */
  readonly tag?: string | undefined;
}

/** The kinds of worker that could not run the command, and how often one of them has been given it again. */
export interface Skips {
  readonly by: readonly string[];
  readonly repeats: number;
}

/** How often each part of one step has been rolled back. It goes into the idempotency keys of that part. */
export interface Undone {
  readonly step: string;
  readonly counts: Readonly<Record<string, number>>;
  /** Whether one of them threw or was cut short, so that neither the old key nor a new one is known to be right. */
  readonly isInDoubt?: boolean;
}

/** One line of a command's history. */
export interface Entry {
  readonly at: number;
  readonly event: 'created' | 'marked' | 'threw' | 'crashed' | 'signalled' | 'retried' | 'skipped' | 'ended';
  readonly state: string;
  readonly detail?: string;
}

export interface CommandRecord {
  readonly spec: CommandSpec;
  readonly createdAt: number;
  readonly position: StoredPosition;
  readonly ending?: StoredEnding | undefined;
  readonly attempts?: Attempts | undefined;
  readonly children?: ChildCounts | undefined;
  readonly revival?: Revival | undefined;
  readonly skips?: Skips | undefined;
  readonly undone?: Undone | undefined;
  readonly hold?: Hold | undefined;
  readonly place?: Place | undefined;
  /** Of a patient command, who has cancelled it: `'caller'`, `'ancestor'`, or the id of one that is to be told of an orphan. */
  readonly cancelledBy?: string | undefined;
  readonly cleanup?: StoredCleanup | undefined;
  readonly saga?: SagaState | undefined;
  /** The latest entries between creation and ending, oldest first. */
  readonly history?: readonly Entry[] | undefined;
  /** Whether the parent has had its one report of this command, which was then retried alone. */
  readonly isDetached?: boolean | undefined;
  readonly isPruning?: boolean | undefined;
  /** Room for later releases, which this one keeps as it is. With `needs`, it would run or end the command wrongly, and leaves it alone. */
  readonly extension?: { readonly needs?: string } | undefined;
}

export function stateOf({ ending, position }: CommandRecord): string {
  return ending?.state ?? position.state;
}

/** Whether `cancel` waits for its running step, because what that does may have to be undone. */
export function isPatient({ spec }: CommandRecord): boolean {
  return spec.plan !== undefined || spec.cleanup !== undefined || spec.isStep === true;
}

/** Whether it has been cancelled, and is only waiting for a step to end. */
export function isCancelPending({ cancelledBy, cleanup, ending }: CommandRecord): boolean {
  return cancelledBy !== undefined && !cleanup && !ending;
}

/** Of a command whose unwinding or cleanup has failed, how it would have ended otherwise. */
export function causeOfUnfinished({ ending, saga, cleanup }: CommandRecord): Ending | undefined {
  return (
    saga?.aftermath?.cause ?? (ending?.state === 'failed' && !cleanup?.isDone ? cleanup?.cause : undefined)
  );
}

/** Of a command that has failed, whether a retry would go on with an unwinding or a cleanup, its own or its parent's. */
export function owesUndoing(record: CommandRecord): boolean {
  return record.spec.isOfCleanup === true || causeOfUnfinished(record) !== undefined;
}

export function isHeldBack({ place }: CommandRecord): boolean {
  return place !== undefined && !place.isGranted;
}

/** The indexes, from `from` and before `end`, of the children that may still be stored. */
export function storedChildren(
  children: ChildCounts | undefined,
  from = 0,
  end = children?.count ?? 0,
): { readonly length: number; indexAt(offset: number): number } {
  const kept = children?.kept?.filter((index) => index >= from && index < end) ?? [];
  const first = Math.max(from, children?.shed ?? 0);
  return {
    length: kept.length + Math.max(0, end - first),
    indexAt: (offset) => kept[offset] ?? first + offset - kept.length,
  };
}

/** How many stored children a shedding may read in any case, and how many more for each that has ended since the last. */
const [FREE_READS, READS_PER_END] = [100, 10];

/** A shedding reads every stored child, so one for each end would be quadratic. */
export function isWorthShedding(children: ChildCounts): boolean {
  const { count, heard, heardWhenShed = 0 } = children;
  return (
    heard === count || storedChildren(children).length <= FREE_READS + READS_PER_END * (heard - heardWhenShed)
  );
}

export function isEnded(state: string): state is EndState {
  return state === 'complete' || state === 'failed' || state === 'cancelled';
}

export function withChildren(record: CommandRecord, changes: Partial<ChildCounts>): CommandRecord {
  return { ...record, children: { count: 0, heard: 0, ...record.children, ...changes } };
}

/** Gives `undefined` for a damaged record. */
export function parseRecord(body: string): CommandRecord | undefined {
  try {
    const stored = JSON.parse(body) as object;
    const record = 'spec' in stored ? (stored as CommandRecord) : upgrade(stored);
    return isSound(record) ? record : undefined;
  } catch {
    return undefined;
  }
}

const NEXT = ['now', 'children', 'never'];

function isSound({
  spec,
  createdAt,
  position,
  ending,
  attempts,
  children,
  history = [],
  saga,
}: CommandRecord): boolean {
  const numbers = spec.version + createdAt + position.steps + position.messages;
  return (
    Number.isFinite(
      numbers + (attempts ? attempts.failures : 0) + (children ? children.count + children.heard : 0),
    ) &&
    typeof spec.name === 'string' &&
    typeof position.state === 'string' &&
    (typeof position.next === 'number' || NEXT.includes(position.next)) &&
    (!ending || isEnded(ending.state)) &&
    Array.isArray(history) &&
    (!saga || (Array.isArray(saga.tail) && Array.isArray(saga.open) && saga.pages >= saga.first))
  );
}

export function damaged(id: string): never {
  throw new Error(`The stored record of ${id} is damaged.`);
}
