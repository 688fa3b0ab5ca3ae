/** @module samu/durable */
export { children } from '../../plugins/children/index.js';
export { persistence } from '../../plugins/persistence/index.js';
export { stateMachine } from '../../plugins/state-machine/index.js';
export { memory } from './backend/memory.js';
export { CommandStateError } from './errors.js';
export { createRuntime } from './runtime.js';

export type { Child, ChildrenMembers, ChildrenTypes } from '../../plugins/children/index.js';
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
} from './backend/contract.js';
export type { StartOptions } from './control.js';
export type { HistoryEntry, Snapshot } from './model/snapshot.js';
export type { ListFilter, Page, PageOptions, Runtime, RuntimeOptions } from './types.js';
export type { StopOptions, Worker, WorkOptions } from './work/worker.js';
