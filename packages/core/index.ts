/** @module samu */
export { trust } from './admission.js';
export { attr } from './attr.js';
export { shared, shareIdentity } from './copies.js';
export { drive } from './coroutine.js';
export { definePlugin } from './define-plugin.js';
export { ServiceFailedError, UsageError } from './errors.js';
export { isPlainObject } from './objects.js';
export { registerPlugin } from './registry.js';
export { Service } from './service.js';
export {
  attributesOf,
  createSlot,
  defineMember,
  executionOf,
  halt,
  inputOf,
  issuesOf,
  pluginsOf,
} from './toolkit.js';

export type { Attr, RequiredAttr } from './attr.js';
export type { AttributeInfo } from './blueprint.js';
export type { Coroutine } from './coroutine.js';
export type { Slot } from './toolkit.js';
export type { AnyServiceClass, InputOf, Subclass } from './types/class.js';
export type { Executed, Execution, OutcomeOf, ResultOf } from './types/execution.js';
export type { Failure, Outcome, Success, ValueOf } from './types/outcome.js';
export type { Next, Plugin, PluginDefinition, PluginRegistry, PluginTypes } from './types/plugin.js';
export type { UsageCode } from './types/errors.js';
export type { Issue, StandardSchema } from './types/schema.js';

// The compiler writes these names into users' declaration files, so it must be able to import them.
export type { Readers } from './types/attributes.js';
export type { WithArgs, WithAttributes, WithPlugin } from './types/class.js';
export type { CoreOptions, Ended, ExecuteOptions, Json, SyncOnly } from './types/execution.js';
export type { Returned } from './types/outcome.js';
export type { InferredTypes } from './types/plugin.js';
export type { PositionalChanges } from './types/positional.js';
export type { EmptyShape, Layer, Reshaped, Shape, ShapeOf, Typed } from './types/shape.js';
