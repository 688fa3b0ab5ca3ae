import { executionOf, Service, UsageError, type Outcome } from 'samu';

/** As much of the `this` of vitest's and Jest's matchers as these use, so that they need neither to compile. */
interface MatcherContext {
  readonly isNot?: boolean | undefined;
  readonly customTesters: readonly unknown[];
  readonly utils: { stringify(value: unknown): string; readonly iterableEquality: unknown };
  equals(actual: unknown, expected: unknown, testers?: never[]): boolean;
}

interface Verdict {
  readonly pass: boolean;
  readonly message: () => string;
  readonly actual?: unknown;
  readonly expected?: unknown;
}

/** Give these to `expect.extend`. What is no executed service, or no policy, throws, so `.not` cannot pass it. */
export const matchers = {
  toSucceedWith(this: MatcherContext, service: unknown, ...result: [result?: unknown]): Verdict {
    return judgeOutcome(this, 'toSucceedWith', service, { isSuccess: true, ...named('result', result) });
  },

  toFailWith(this: MatcherContext, service: unknown, status: string, ...result: [result?: unknown]): Verdict {
    if (typeof status !== 'string')
      throw new UsageError('INVALID_ARGUMENT', "toFailWith() takes a status first, such as 'failure'.");
    return judgeOutcome(this, 'toFailWith', service, {
      isSuccess: false,
      status,
      ...named('result', result),
    });
  },

  toPermit(this: MatcherContext, policy: unknown, action: string): Verdict {
    const reason = ask('toPermit', policy, action);
    const message = (): string => sentence(this, policy, `permit '${action}'`, describeAnswer(this, reason));
    return { pass: reason === undefined, message };
  },

  toDeny(this: MatcherContext, policy: unknown, action: string, expected?: unknown): Verdict {
    const reason = ask('toDeny', policy, action);
    const wish = `deny '${action}'${expected === undefined ? '' : ` with ${this.utils.stringify(expected)}`}`;
    return {
      pass: reason !== undefined && (expected === undefined || isEqual(this, reason, expected)),
      message: () => sentence(this, policy, wish, describeAnswer(this, reason)),
    };
  },
};

type Parts = Pick<Outcome, 'isSuccess'> & Partial<Pick<Outcome, 'status' | 'result'>>;

/** An argument that is left out matches anything, and an `undefined` one only `undefined`. */
function named(name: string, given: readonly unknown[]): object {
  return given.length > 0 ? { [name]: given[0] } : {};
}

function judgeOutcome(context: MatcherContext, matcher: string, service: unknown, expected: Parts): Verdict {
  const outcome = outcomeOf(matcher, service);
  const actual = Object.fromEntries(Object.keys(expected).map((key) => [key, outcome[key as keyof Parts]]));
  const wish = `${expected.isSuccess ? 'succeed' : 'fail'}${describeParts(context, expected)}`;
  const fact = (): string =>
    `${outcome.isSuccess ? 'succeeded' : 'failed'}${describeParts(context, outcome)}`;
  return {
    pass: isEqual(context, actual, expected),
    message: () => sentence(context, service, wish, fact()),
    actual,
    expected,
  };
}

function outcomeOf(matcher: string, service: unknown): Outcome {
  if (!(service instanceof Service)) {
    const hint = service instanceof Promise ? ', and got a promise. Await it' : '';
    throw new UsageError('INVALID_ARGUMENT', `${matcher}() takes an executed service${hint}.`);
  }
  const { isExecuted, outcome } = executionOf(service);
  if (isExecuted && outcome) return outcome;
  throw new UsageError('NOT_EXECUTED', `${service.constructor.name} has no outcome yet. Execute it first.`);
}

function ask(matcher: string, policy: unknown, action: string): unknown {
  if (policy instanceof Service && 'whyCant' in policy && typeof policy.whyCant === 'function')
    return (policy as { whyCant(action: string): unknown }).whyCant(action);
  throw new UsageError('INVALID_ARGUMENT', `${matcher}() takes an instance of a class that uses policies.`);
}

function isEqual(context: MatcherContext, actual: unknown, expected: unknown): boolean {
  const testers = [...context.customTesters, context.utils.iterableEquality];
  return context.equals(actual, expected, testers as never[]);
}

function sentence({ isNot }: MatcherContext, subject: unknown, wish: string, fact: string): string {
  return `Expected ${(subject as object).constructor.name} ${isNot ? 'not ' : ''}to ${wish}, but it ${fact}.`;
}

function describeParts({ utils }: MatcherContext, parts: Parts): string {
  const status = parts.status === undefined ? '' : ` as '${parts.status}'`;
  return 'result' in parts ? `${status} with ${utils.stringify(parts.result)}` : status;
}

function describeAnswer({ utils }: MatcherContext, reason: unknown): string {
  return reason === undefined ? 'permitted it' : `denied it with ${utils.stringify(reason)}`;
}
