import { createSlot, definePlugin, drive, type Plugin, type Service } from 'samu';
import { borrowed, Journal, opened, type Thrown } from '../rollback/index.js';
import { enterSection } from '../runner/index.js';
import type { Walk } from './walk.js';

export const walks = createSlot<Walk>();

/** Runs outside every hook, once an execution has ended, and unwinds if a hook spoilt a finished walk. */
export function afterHooks<S extends Service>(
  service: S,
  earlier: Walk | undefined,
  thrown?: Thrown,
): S | Promise<S> {
  const walk = thrown || service.isFailure ? walks.get(service) : undefined;
  // A call that was refused began no walk, and must leave the earlier one alone.
  if (walk !== earlier && walk?.journal.isIntact && !borrowed.has(service)) {
    const pending = drive(service, walk.journal.unwindLate(service, thrown));
    return pending ? pending.then(() => service) : service;
  }
  if (thrown) throw thrown.error;
  return service;
}

/**
 * Every pipeline's first plugin. It unwinds in an `around` hook, and not in `run`, so that the steps are
 * also rolled back when an overriding `run` or an `after` hook fails once they have all completed.
 */
export const unwinding: Plugin = definePlugin({
  name: 'pipelineUnwinding',

  around(service, next, _options, { isSync }) {
    const { signal } = service;
    const outer = borrowed.get(service) ?? opened.get(service);
    const journal = outer ?? new Journal();
    const first = journal.steps.length;
    const options = signal && { signal };
    walks.set(service, {
      journal,
      isSync,
      options,
      section: enterSection(service),
      steps: [],
      failedStep: undefined,
    });

    return journal.supervise(service, next, (thrown) => journal.unwindFrom(first, thrown), !outer);
  },
});
