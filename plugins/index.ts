/** @module samu/plugins */
export { each, failedStepOf, parallel, pipeline, rollBack, sleep, when } from './pipeline/index.js';
export { assertions } from './assertions/index.js';
export { context, currentContext, withContext } from './context/index.js';
export { executionCache } from './execution-cache/index.js';
export { failureCause } from './failure-cause/index.js';
export { loading } from './loading/index.js';
export { output } from './output/index.js';
export { pipelines } from './pipelines/index.js';
export { scopes } from './scopes/index.js';
export { afterCommit, transaction } from './transaction/index.js';
export { persistedResult } from './persisted-result/index.js';
export { actionsOf, deferTo, GuardViolationError, policies } from './policies/index.js';
export { rescue } from './rescue/index.js';
export { resultYielding } from './result-yielding/index.js';
export { resultOf, rollback, RollbackError } from './rollback/index.js';
export { sentry } from './sentry/index.js';
export { status } from './status/index.js';
export { strict } from './strict/index.js';
export { validation } from './validation/index.js';
export { CommandError, InvokerError, wrapErrors } from './wrap-errors/index.js';

// Most of these are here because the compiler writes their names into users' declaration files.
export type {
  EachStep,
  Field,
  Flow,
  ParallelStep,
  PipelineClass,
  PipelineMembers,
  PipelineStatics,
  SleepStep,
  Step,
  WhenStep,
} from './pipeline/index.js';
export type { AssertionsMembers, AssertionsTypes } from './assertions/index.js';
export type { ContextMembers, ContextPlugin, ContextStatics, ContextTypes } from './context/index.js';
export type { FailureCauseOptions, FailureCauseTypes, MovedFailure } from './failure-cause/index.js';
export type {
  PersistedResultMembers,
  PersistedResultOptions,
  PersistedResultTypes,
} from './persisted-result/index.js';
export type {
  ActionOf,
  Deferral,
  Gated,
  PolicyMembers,
  PolicyStatics,
  PolicyTypes,
  Reason,
  ReasonOf,
  Rule,
  Ruled,
  WithRules,
} from './policies/index.js';
export type { RescueMembers, RescueOptions, RescueTypes } from './rescue/index.js';
export type { ResultYieldingTypes } from './result-yielding/index.js';
export type { Loaded, LoadingTypes } from './loading/index.js';
export type { OutputOptions, Outputs, OutputTypes } from './output/index.js';
export type { PipelinesTypes } from './pipelines/index.js';
export type { Scoped, ScopesTypes } from './scopes/index.js';
export type { Needs, SentryOptions, SentryTypes } from './sentry/index.js';
export type { TransactionOptions, TransactionPlugin, TransactionTypes } from './transaction/index.js';
export type { StatusHandlers, StatusHelpers, StatusOptions, StatusTypes } from './status/index.js';
export type { Errors, ValidationMembers, ValidationTypes } from './validation/index.js';
