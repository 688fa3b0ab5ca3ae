import { invalid, timeOf } from '../arguments/index.js';

/** A longer timer would fire at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** When a sleep for some milliseconds, or until a Date, is over. */
export function wakeTime(duration: unknown, now: number): number {
  const time = timeOf(duration, now);
  if (time !== undefined) return time;
  throw invalid('sleep', 'milliseconds or a valid Date, or a function that gives one');
}

/** Resolves at a time, or rejects with the reason of the first signal to abort. */
export function pause(until: number, signals: readonly (AbortSignal | undefined)[]): Promise<void> {
  // Listening to a signal of its own keeps many sleeps from piling listeners on a shared one.
  const signal = AbortSignal.any(signals.filter((each) => each !== undefined));
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    let timer: ReturnType<typeof setTimeout>;
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal.reason as Error);
    };
    const wait = (left: number): void => {
      timer = setTimeout(
        () => {
          if (left > LONGEST_TIMER) return wait(until - Date.now());
          signal.removeEventListener('abort', abort);
          resolve();
        },
        Math.min(Math.max(left, 0), LONGEST_TIMER),
      );
    };
    signal.addEventListener('abort', abort);
    wait(until - Date.now());
  });
}
