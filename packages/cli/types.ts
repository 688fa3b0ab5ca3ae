import type { Runtime } from 'samu/durable';
import type { Input } from './input.js';
import type { Output } from './output.js';

export interface Flag {
  readonly about: string;
  /** What help calls the flag's value. A flag without one is a switch. */
  readonly value?: string;
  readonly short?: string;
  /** Whether all its values are kept when it is repeated. */
  readonly isList?: boolean;
}

export type Flags = Readonly<Record<string, Flag>>;

/** It gives the exit code. */
export type Action = (runtime: Runtime, output: Output) => Promise<number>;

export interface Subcommand {
  readonly about: string;
  /** The heading that help lists it under, if it is not one of the main commands. */
  readonly topic?: 'Queues and schedules' | 'Set-up';
  /** Each is `<required>` or `[optional]`. */
  readonly args: readonly string[];
  readonly flags: Flags;
  /** Whether the user's `console.log` may write to standard output. */
  readonly sharesOutput?: boolean;
  /** Reads the input before the config is loaded, so that misuse has no effects. */
  prepare(input: Input): Action;
}
