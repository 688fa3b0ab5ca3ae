export { pipeline } from './pipeline.js';
export { each, readsOf, when } from './stages.js';
export type { Field } from './fields.js';
export type { EachStep, Flow, Step, WhenStep } from './flow.js';
export type { PipelineClass, PipelineMembers, PipelineStatics } from './types.js';
