import { UsageError } from 'samu';
import { currentSetting, type Setting } from '../rollback/index.js';
import { encloseHook } from './hooks.js';
import type { TransactionOptions } from './index.js';

export type Database = TransactionOptions<unknown>;

/** One transaction or savepoint, and what waits for its end. */
export class Transaction implements Setting {
  state: 'open' | 'committed' | 'aborted' = 'open';
  /** The name of a service that joined it, and failed. */
  spoiltBy: string | undefined;
  /** Savepoints of one connection cannot overlap, so they take turns. */
  latestSavepoint: Promise<unknown> = Promise.resolve();
  /** The services that have joined it or taken a savepoint, and not ended. */
  readonly nested = new Set<Promise<void>>();
  readonly afterCommit: (() => unknown)[] = [];
  /** Hooks of steps that could not run in it. */
  readonly afterEnd: (() => Promise<void>)[] = [];

  /** @param outer What was open when it began, of any database. */
  constructor(
    readonly database: Database,
    readonly tx?: unknown,
    readonly outer?: Transaction,
  ) {}

  end(isCommitted: boolean): this {
    this.state = isCommitted ? 'committed' : 'aborted';
    return this;
  }

  /** The transactions around this one, with itself first. */
  get chain(): Transaction[] {
    return [this, ...(this.outer?.chain ?? [])];
  }

  get open(): Transaction | undefined {
    return this.state === 'open' ? this : this.outer?.open;
  }

  enclose(hook: () => unknown, isUnwinding: boolean, onLateFault: (error: unknown) => boolean): unknown {
    return encloseHook(this, hook, isUnwinding, onLateFault);
  }
}

function innermost(
  database: Database | undefined,
  unless: readonly Transaction['state'][],
): Transaction | undefined {
  const chain = (currentSetting.getStore() as Transaction | undefined)?.chain;
  return chain?.find((each) => !unless.includes(each.state) && each.database === (database ?? each.database));
}

export function openFor(database?: Database): Transaction | undefined {
  return innermost(database, ['committed', 'aborted']);
}

/** Code that is still running when its transaction is aborted must not go on to write outside it. */
export function currentFor(database: Database): unknown {
  const transaction = innermost(database, ['committed']);
  if (transaction?.state !== 'aborted') return transaction?.tx;
  throw new UsageError(
    'NOT_RUNNING',
    'The transaction that this code ran in was aborted. Await all work within it.',
  );
}

/** Runs `fn` after the outermost commit, in order, or at once outside a transaction. An abort drops it. */
export function afterCommit(fn: () => unknown): void {
  if (typeof fn !== 'function') throw new UsageError('INVALID_ARGUMENT', 'afterCommit() takes a function.');
  const transaction = innermost(undefined, ['committed']);
  if (transaction) transaction.afterCommit.push(fn);
  else void reporting(fn);
}

export async function reporting(
  fn: () => unknown,
  onError: (error: unknown) => unknown = console.error,
): Promise<void> {
  try {
    await fn();
  } catch (error) {
    try {
      onError(error);
    } catch {
      console.error(error);
    }
  }
}
