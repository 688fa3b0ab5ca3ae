import { definePlugin, type Plugin, type PluginTypes } from 'samu';
import { pipe, type PipelineStatics } from '../pipeline/index.js';

export interface PipelinesTypes extends PluginTypes {
  readonly statics: PipelineStatics;
}

/** Adds the static `pipe`, so that `ApplicationService.pipe(A, B)` is a pipeline with the base's plugins and members. */
export const pipelines: Plugin<object, PipelinesTypes> = definePlugin({
  name: 'pipelines',
  types: {} as PipelinesTypes,

  mixin: (Base) =>
    class extends Base {
      static pipe(...steps: unknown[]): unknown {
        return pipe(this, steps);
      }
    },
});
