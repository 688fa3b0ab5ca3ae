import { shared } from 'samu';
import type { Outcome, Service } from 'samu';
import { ambient } from '../ambient/index.js';

/** What a step ran in, and its hooks therefore have to run in too: a transaction. */
export interface Setting {
  /** Itself, or else the innermost around it that has not ended. Code may outlive the transaction that began it. */
  readonly open: Setting | undefined;
  /** It may put the hook off, and then gives what that throws to `onLateFault`, which tells whether it could still use that. */
  enclose(hook: () => unknown, isUnwinding: boolean, onLateFault: (error: unknown) => boolean): unknown;
}

export const currentSetting = ambient<Setting | undefined>('transaction');

export const settings = shared('samu.settings', () => new WeakMap<Service, Setting>());

/** The outcome of a step that had completed when its own commit was refused. Its outside work has to be rolled back. */
export const uncommitted = shared('samu.uncommitted', () => new WeakMap<object, Outcome | undefined>());

/** A saga builds a new instance for a hook, which has run in nothing. Its class then says what to run the hook in. */
export function settingOf(step: Service & { '~setting'?(): Setting }): Setting | undefined {
  return settings.get(step) ?? step['~setting']?.();
}
