export { overridesRun, pipe, pipeline, scopeOf } from './pipeline.js';
export { failedStepOf, rollBack } from './finished.js';
export { attributesFor, type Scope } from './scope.js';
export { planOf } from './stages.js';
export { each, parallel, sleep, waitFor, when } from './steps.js';
export { wakeTime } from './time.js';
export { unwinding } from './unwinding.js';
export { outcomeOf, walkStages, type Walk } from './walk.js';
export type { Field } from './fields.js';
export type {
  EachStep,
  Flow,
  ParallelStep,
  SignalsOfFlow,
  SignalStep,
  SleepStep,
  Step,
  WhenStep,
} from './flow.js';
export type { EachStage, ServiceStage, SignalStage, Stage, WaitStage, WhenStage } from './stages.js';
export type { PipelineClass, PipelineMembers, PipelineStatics } from './types.js';
