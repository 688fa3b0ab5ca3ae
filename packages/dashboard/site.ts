import type { Runtime } from 'samu/durable';

/** What one mounted dashboard shows. */
export interface Site {
  readonly runtime: Runtime;
  readonly showAttributes: boolean;
}
