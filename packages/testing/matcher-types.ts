import type { ActionOf, ReasonOf } from 'samu/plugins';
// The augmentation needs this to compile. It is left out of the declarations, which so compile without vitest.
import type {} from 'vitest';

type Otherwise<T, Fallback> = [T] extends [never] ? Fallback : T;

type FailureStatus<S> = S extends { isFailure: true; status: infer Status } ? Status : never;

/** What `expect(subject)` gains from `expect.extend(matchers)`. */
export interface ServiceMatchers<Subject> {
  /** The service succeeded, and with an equal result if one is given. */
  toSucceedWith(result?: unknown): void;
  /** The service failed with this status, and with an equal value if one is given. */
  toFailWith(status: Otherwise<FailureStatus<Awaited<Subject>>, string>, result?: unknown): void;
  toPermit(action: Otherwise<ActionOf<Awaited<Subject>>, string>): void;
  /** The policy denies the action, and for this reason if one is given. */
  toDeny<Action extends Otherwise<ActionOf<Awaited<Subject>>, string>>(
    action: Action,
    reason?: [ActionOf<Awaited<Subject>>] extends [never] ? unknown : ReasonOf<Awaited<Subject>, Action>,
  ): void;
}

declare module 'vitest' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- it merges into vitest's
  interface Matchers<T> extends ServiceMatchers<T> {}
}

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace, @typescript-eslint/no-unused-vars -- these merge into Jest's */
// @ts-expect-error -- The module behind @jest/globals need not be there, and the declarations compile without it.
declare module 'expect' {
  interface Matchers<R, T> extends ServiceMatchers<T> {}
}

declare global {
  namespace jest {
    interface Matchers<R, T> extends ServiceMatchers<T> {}
  }
}
