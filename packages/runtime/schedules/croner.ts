// The build puts croner's code into this file, and users install nothing.
import { Cron } from 'croner';

/**
 * Gives the first time after another, or `undefined` if there is none. It throws for a bad expression or zone.
 * With `no-wildcard`, a time of day that a clock change skips or repeats comes once, also from a list or range of hours.
 */
export function toNextTime(expression: string, timezone: string): (after: number) => number | undefined {
  // A named zone costs a hundred times as much.
  const zone = timezone === 'UTC' ? { utcOffset: 0 } : { timezone };
  const cron = new Cron(expression, { ...zone, fixedTimeRule: 'no-wildcard' });
  return (after) => cron.nextRun(new Date(after))?.getTime();
}
