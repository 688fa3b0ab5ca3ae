import type { Store } from './contract.js';

/** A timer does not notice a clock that was set, or a machine that slept, so no sleep is longer than this. */
const LONGEST_SLEEP = 1000;

/** `awaitWork` for a store that can tell, in milliseconds, how soon its next row is due. */
export function awaitDue(
  store: Pick<Store, 'subscribe'>,
  dueIn: () => number,
  signal: AbortSignal,
): Promise<void> {
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout | undefined;
    const check = (): void => {
      clearTimeout(timer);
      const delay = signal.aborted ? 0 : dueIn();
      if (delay > 0) {
        timer = setTimeout(check, Math.min(delay, LONGEST_SLEEP));
        return;
      }
      unsubscribe();
      signal.removeEventListener('abort', check);
      resolve();
    };
    const unsubscribe = store.subscribe(check);
    signal.addEventListener('abort', check);
    check();
  });
}
