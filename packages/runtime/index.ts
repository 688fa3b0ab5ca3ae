/** @module samu/durable */
export { children } from '../../plugins/children/index.js';
export { persistence } from '../../plugins/persistence/index.js';
export { stateMachine } from '../../plugins/state-machine/index.js';
export { memory } from './store/memory.js';
export { CommandStateError } from './support/errors.js';
export { createRuntime } from './runtime.js';

export type { Child } from '../../plugins/runner/index.js';
export type { ChildrenMembers, ChildrenTypes } from '../../plugins/children/index.js';
export type {
  PersistenceMembers,
  PersistenceOptions,
  PersistenceTypes,
  Stored,
} from '../../plugins/persistence/index.js';
export type {
  After,
  StateMachineMembers,
  StateMachineOptions,
  StateMachineTypes,
  StatesAndData,
} from '../../plugins/state-machine/index.js';
export type {
  Backend,
  Change,
  Claim,
  Condition,
  Environment,
  Lease,
  ListQuery,
  Logger,
  Progress,
  Row,
  Store,
  StoredRow,
  Tally,
} from './store/contract.js';
export type { StartOptions } from './caller/start.js';
export type { HistoryEntry } from './model/history.js';
export type { Snapshot } from './model/snapshot.js';
export type { ListFilter, Page, PageOptions, Runtime, RuntimeOptions } from './types.js';
export type { RunningCommand, WorkOptions } from './worker/options.js';
export type { StopOptions, Worker } from './worker/worker.js';
