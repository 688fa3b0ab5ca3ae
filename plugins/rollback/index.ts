import { definePlugin, type Coroutine, type Plugin } from 'samu';
import { enterSection, inSection } from '../runner/index.js';
import { settings } from './setting.js';
import type { Thrown } from './journal.js';
import { borrowed, LocalJournal, opened } from './local-journal.js';

export { resultOf } from './result-of.js';
export { currentSetting, settings, uncommitted, type Setting } from './setting.js';
export { cutShort, isCutShort } from './cut-short.js';
export { firstFaulty, Journal, RollbackError, type Hook, type Thrown } from './journal.js';
export { borrowed, callHook, hasHook, InertJournal, LocalJournal, opened } from './local-journal.js';

/**
 * Calls a service's own `rollback()` when its run fails or throws, `recover(error)` before that on a throw,
 * and `ensure()` at the end. A run that never began, being invalid or denied, has nothing to roll back.
 */
export const rollback: Plugin = definePlugin({
  name: 'rollback',
  // Its hooks see the throw as it was, and the service's own context.
  precedes: ['context', 'rescue', 'wrapErrors'],

  around(service, next, _options, execution) {
    const outer = borrowed.get(service);
    const journal = outer ?? opened.set(service, new LocalJournal());
    settings.delete(service);
    if (!outer) journal.note(service);
    const undo = (thrown: Thrown): Coroutine => journal.unwind(service, thrown, execution.hasRun);
    const section = enterSection(service);
    return journal.supervise(service, section ? () => inSection(section, service, next) : next, undo, !outer);
  },
});
