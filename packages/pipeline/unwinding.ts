import { createSlot, definePlugin, type Plugin } from 'samu';
import { borrowed, Journal, opened } from '../../plugins/rollback/journal.js';
import type { Walk } from './walk.js';

export const walks = createSlot<Walk>();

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
    walks.set(service, { journal, isSync, options: signal && { signal }, steps: [], failedStep: undefined });

    return journal.supervise(service, next, (thrown) => journal.unwindFrom(first, thrown), !outer);
  },
});
