// What the `inject` of each container has in common. It loads no container, and is no part of the public API.
import { defineMember, UsageError } from 'samu';
import type { AnyServiceClass, PluginTypes, Service } from 'samu';

/** A reader for each token. A bare string or symbol says nothing of its type; `token` gives it one. */
export type Injected<Options> = {
  readonly [Name in keyof Options]: [Provided<Options[Name]>] extends [never]
    ? unknown
    : Provided<Options[Name]>;
};

type Provided<Token> = Token extends abstract new (...args: never) => infer Instance
  ? Instance
  : Token extends { createProxy(create: never): infer Delayed }
    ? Delayed
    : never;

export interface InjectTypes extends PluginTypes {
  readonly members: Injected<this['options']>;
}

/** Adds a reader for each token. `cycleAdvice` is the way out where an import cycle has left one undefined. */
export function defineReaders<Token>(
  serviceClass: AnyServiceClass,
  tokens: Readonly<Record<string, Token | undefined>>,
  read: (service: Service, name: string, token: Token) => unknown,
  cycleAdvice: string,
): void {
  for (const [name, token] of Object.entries(tokens)) {
    if (!token) {
      const message = `${serviceClass.name} got no token for '${name}'. In an import cycle, ${cycleAdvice}.`;
      throw new UsageError('INVALID_ARGUMENT', message);
    }
    defineMember(serviceClass, name, {
      get(this: Service): unknown {
        return read(this, name, token);
      },
    });
  }
}
