import { createSlot, definePlugin, drive, shared, type Plugin, type Service } from 'samu';
import { borrowed, LocalJournal, opened, type Thrown } from '../rollback/index.js';
import { enterSection } from '../runner/index.js';
import { LocalWalk, outerWalks } from './local-walk.js';

export const walks = shared('samu.walks', () => createSlot<LocalWalk>());

/** Runs outside every hook, once an execution has ended, and unwinds if a hook spoilt a finished walk. */
export function afterHooks<S extends Service>(
  service: S,
  earlier: LocalWalk | undefined,
  thrown?: Thrown,
): S | Promise<S> {
  const walk = thrown || service.isFailure ? walks.get(service) : undefined;
  // A call that was refused began no walk, and must leave the earlier one alone.
  if (walk !== earlier && walk?.run.journal.isIntact && !borrowed.has(service)) {
    const pending = drive(service, (opened.get(service) ?? walk.run.journal).unwindLate(service, thrown));
    return pending ? pending.then(() => service) : service;
  }
  if (thrown) throw thrown.error;
  return service;
}

/**
 * Every pipeline's innermost plugin, but for a transaction. It unwinds in an `around` hook, and not in `run`, so that the steps are
 * also rolled back when an overriding `run` or an `after` hook fails once they have all completed.
 */
export const unwinding: Plugin = definePlugin({
  name: 'pipelineUnwinding',
  precedes: ['*'],

  around(service, next, _options, { isSync }) {
    const { signal } = service;
    const lent = borrowed.get(service);
    const [outer, outerWalk] = [lent ?? opened.get(service), lent && outerWalks.get(service)];
    const journal = new LocalJournal(outer);
    const run = {
      service,
      journal,
      isSync,
      outer: outerWalk?.run,
      options: signal && { signal },
      steps: [],
      failedStep: undefined,
    };
    walks.set(service, new LocalWalk(run, enterSection(service), outerWalk?.cut));
    return journal.supervise(service, next, (thrown) => journal.unwindAll(thrown), !outer);
  },
});
