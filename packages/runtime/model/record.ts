/** One line of a command's history. */
export interface Entry {
  readonly at: number;
  readonly event: 'created' | 'marked' | 'threw' | 'crashed' | 'signalled' | 'retried' | 'skipped' | 'ended';
  readonly state: string;
  readonly detail?: string;
}

/** What a new command is made from. Values are encoded. */
export interface CommandSpec {
  readonly name: string;
  readonly version: number;
  readonly attributes: string | undefined;
  readonly data: string | undefined;
  readonly context: string | undefined;
  /** Execution options that plugins asked to have passed to every step. */
  readonly carried: string | undefined;
}

/** All that the runtime knows of a command. It is stored as JSON, without the fields that are as in BLANK. */
export interface CommandRecord extends CommandSpec {
  readonly state: string;
  readonly status: string | undefined;
  readonly result: string | undefined;
  readonly error: string | undefined;
  readonly createdAt: number;
  /** The latest entries, oldest first. */
  readonly history: readonly Entry[];
  /** Whether schemas and gates have passed, so that `attributes` holds parsed values. */
  readonly isAdmitted: boolean;

  /** When the state's method runs next. With `'never'`, the command waits for a message. */
  readonly next: 'now' | number | 'children' | 'never';
  /** The states that have run with no pause or message between them. A repeat is a loop, which must not starve the inbox. */
  readonly streak: readonly string[];
  /** How many steps have run a state's method or marked a state. */
  readonly steps: number;
  /** How many messages have been consumed. */
  readonly messages: number;

  /** The failed attempts of the current step, which step that is, and when it is tried again. */
  readonly failures: number;
  readonly retrying: 'state' | 'message' | undefined;
  readonly notBefore: number;
  /** Whether workers keep dying around this command, so that it runs apart from others like it. */
  readonly isSuspect: boolean;
  /** How many attempts of the current step began apart and never ended. */
  readonly crashes: number;
  /** How many workers in a row did not know the name or version. */
  readonly skips: number;

  readonly children: number;
  /** How many children's ends the command has consumed. */
  readonly heard: number;
  /** Children that are counted but still in parcels: the next parcel, its first child, and the step's first. */
  readonly unpacking: readonly [parcel: number, child: number, first: number] | undefined;
  /** The most parcels that any attempt may have left behind. */
  readonly parcels: number;
  /** Whether unfinished descendants are still to be cancelled. */
  readonly isCancelling: boolean;

  /** The state to go back to on `retry`. */
  readonly failedIn: string | undefined;
  /** The data that the failing step began with, where `retry` runs that step again. */
  readonly dataBefore: readonly [string | null] | undefined;
  /** After `retry`, a child's failure revives the child, until this many 'revived' messages have been consumed. */
  readonly revivals: number;
  /** Whether such a message is still to be posted, behind those of the cancelled children. */
  readonly owesRevival: boolean;
  /** Whether the parent has had its one word of this command, which was then retried alone. */
  readonly isDetached: boolean;
  readonly isPruning: boolean;
}

export const BLANK: CommandRecord = {
  name: '',
  version: 1,
  attributes: undefined,
  data: undefined,
  context: undefined,
  carried: undefined,
  state: 'start',
  status: undefined,
  result: undefined,
  error: undefined,
  createdAt: 0,
  history: [],
  isAdmitted: false,
  next: 'now',
  streak: [],
  steps: 0,
  messages: 0,
  failures: 0,
  retrying: undefined,
  notBefore: 0,
  isSuspect: false,
  crashes: 0,
  skips: 0,
  children: 0,
  heard: 0,
  unpacking: undefined,
  parcels: 0,
  isCancelling: false,
  failedIn: undefined,
  dataBefore: undefined,
  revivals: 0,
  owesRevival: false,
  isDetached: false,
  isPruning: false,
};

const BLANK_VALUES = Object.values(BLANK);

export function serializeRecord(record: CommandRecord): string {
  const stored: Record<string, unknown> = {};
  let index = 0;
  // Every record is a copy of BLANK, so its fields come in the same order.
  for (const field in record) {
    const value = record[field as keyof CommandRecord];
    if (value !== BLANK_VALUES[index++]) stored[field] = value;
  }
  return JSON.stringify(stored);
}

/** Gives `undefined` for a damaged record. */
export function parseRecord(body: string): CommandRecord | undefined {
  try {
    const stored = JSON.parse(body) as Partial<CommandRecord>;
    for (const field in stored)
      if (!fits(field as keyof CommandRecord, stored[field as keyof CommandRecord])) return undefined;
    return stored.name ? Object.assign({ ...BLANK }, stored) : undefined;
  } catch {
    return undefined;
  }
}

function fits(field: keyof CommandRecord, value: unknown): boolean {
  const blank = BLANK[field];
  if (blank === undefined || field === 'next') return Object.hasOwn(BLANK, field);
  return Array.isArray(blank) ? Array.isArray(value) : typeof value === typeof blank;
}

export type EndState = 'complete' | 'failed' | 'cancelled';

export function isEnded(state: string): state is EndState {
  return state === 'complete' || state === 'failed' || state === 'cancelled';
}

/** What waits in an inbox. Values are encoded. */
export type Message = { readonly at: number } & (
  | ChildMessage
  | { readonly type: 'signal'; readonly name: string; readonly payload: string | undefined }
  | { readonly type: 'resume' }
  | { readonly type: 'revived' }
  /** A descendant that was cancelled below a completed command, which cannot revive it itself. */
  | { readonly type: 'orphan'; readonly id: string }
);

export interface ChildMessage extends Pick<CommandRecord, 'name' | 'state' | 'status' | 'result' | 'error'> {
  readonly type: 'child';
  readonly id: string;
}
