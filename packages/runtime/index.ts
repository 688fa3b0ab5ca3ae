/** @module samu/durable */
export { children, isChild, shedChildren } from '../../plugins/children/index.js';
export { limits } from '../../plugins/limits/index.js';
export { idempotencyKeyOf, persistence } from '../../plugins/persistence/index.js';
export { waitFor } from '../../plugins/pipeline/index.js';
export { saga } from '../../plugins/saga/index.js';
export { stateMachine } from '../../plugins/state-machine/index.js';
export { schedule } from './schedules/schedule.js';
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
  Cleanup,
  Completion,
  DeclaredSignal,
  SignalArguments,
  StateMachineMembers,
  StateMachineOptions,
  StateMachineTypes,
  StatesAndData,
} from '../../plugins/state-machine/index.js';
export type {
  Backend,
  Census,
  Change,
  Claim,
  Condition,
  Environment,
  Group,
  Joined,
  Lease,
  ListQuery,
  Logger,
  Phase,
  Progress,
  Query,
  Row,
  Store,
  StoredRow,
  Tally,
} from './store/contract.js';
export type { SignalStep } from '../../plugins/pipeline/index.js';
export type { SagaTypes } from '../../plugins/saga/index.js';
export type { RuntimeFor, SnapshotOf } from './class-types.js';
export type { Codec } from './model/codecs.js';
export type { SagaStep, SagaStepState } from './model/saga-steps.js';
export type { StartOptions } from './caller/start.js';
export type { HistoryEntry } from './model/history.js';
export type { Snapshot } from './model/snapshot.js';
export type {
  CancelOptions,
  ChildFilter,
  ListFilter,
  Page,
  PageOptions,
  Runtime,
  RuntimeOptions,
} from './types.js';
export type { RunningCommand, WorkOptions } from './worker/options.js';
export type { StartedWorker, StopOptions, Worker } from './worker/worker.js';
export type { WorkerHealth } from './worker/health.js';
export type { LimitsOptions, LimitsTypes } from '../../plugins/limits/index.js';
export type { Inspection, Wait } from './caller/inspect.js';
export type { ScheduleStatus } from './caller/schedules.js';
export type { Counts, Stats } from './caller/stats.js';
export type { Schedule, ScheduleOptions } from './schedules/schedule.js';
export type { Retention } from './worker/retention.js';
