// Format 1 kept a record as one flat object, without the fields that had their first value.
// Such a record is upgraded whenever it is read, and stored anew by its next commit.
import type {
  ChildCounts,
  CommandRecord,
  Ending,
  Entry,
  NewCommand,
  StoredPosition,
  Task,
} from './record.js';

interface Flat extends NewCommand, StoredPosition, Omit<Ending, 'state'>, Omit<ChildCounts, 'count'> {
  readonly createdAt: number;
  readonly history: readonly Entry[];
  readonly failures: number;
  readonly retrying: Task;
  readonly notBefore: number;
  readonly isSuspect: boolean;
  readonly crashes: number;
  readonly children: number;
  readonly failedIn: string;
  readonly dataBefore: readonly [string | null];
  readonly revivals: number;
  readonly owesRevival: boolean;
  readonly isDetached: boolean;
  readonly isPruning: boolean;
}

export function upgrade(flat: Partial<Flat>): CommandRecord {
  const { name, version = 1, attributes, context, carried, isAdmitted, createdAt = 0, history = [] } = flat;
  const { state = 'start', data, next = 'now', steps = 0, messages = 0, streak, failedIn = 'start' } = flat;
  const {
    status,
    result,
    error,
    dataBefore,
    failures = 0,
    retrying,
    notBefore,
    isSuspect,
    crashes = 0,
  } = flat;
  const { children = 0, heard = 0, parcels, unpacking, isCancelling, revivals, owesRevival } = flat;
  const hasEnded = state === 'complete' || state === 'failed' || state === 'cancelled';
  const at = history.at(-1)?.at ?? createdAt;
  return {
    spec: { name: name as string, version, attributes, context, carried, isAdmitted },
    createdAt,
    position: { state: hasEnded ? failedIn : state, data, next, steps, messages, streak },
    ending: hasEnded ? { state, status, result, error, at, dataBefore } : undefined,
    attempts: { failures, task: retrying, notBefore, crashes: isSuspect ? crashes : undefined },
    children: { count: children, heard, parcels, unpacking, isCancelling },
    revival: revivals ? { marks: revivals, owesMark: owesRevival } : undefined,
    history: hasEnded ? history.slice(0, -1) : history,
    isDetached: flat.isDetached,
    isPruning: flat.isPruning,
  };
}
