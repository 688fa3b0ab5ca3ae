import { UsageError } from 'samu';
import { currentSetting, type Setting } from '../rollback/index.js';
import type { TransactionOptions } from './index.js';

export type Database = TransactionOptions<unknown>;

/** Thrown through `begin`, to have it abort. */
const ABORT = new Error('The service failed, so its transaction is aborted.');

/** One transaction or savepoint, and what waits for its end. */
export class Transaction implements Setting {
  state: 'open' | 'committed' | 'aborted' = 'open';
  /** The name of a service that joined it, and failed. */
  spoiltBy: string | undefined;
  /** Savepoints of one connection cannot overlap, so they take turns. */
  latestSavepoint: Promise<unknown> | undefined;
  readonly afterCommit: (() => unknown)[] = [];
  /** Hooks of steps that could not run in it. */
  readonly afterEnd: (() => Promise<void>)[] = [];

  /** @param outer What was open when it began, of any database. */
  constructor(
    readonly database: Database,
    readonly tx: unknown,
    readonly outer: Transaction | undefined,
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

  /** The hook gets a transaction in each database that its step had one in. Where the step's was aborted, so is the hook's. */
  enclose(hook: () => unknown, isUnwinding: boolean, onLateFault: (error: unknown) => boolean): unknown {
    const { chain } = this;
    const inDatabase = (inner: () => unknown, database: Database) => (): unknown => {
      const own = chain.filter((each) => each.database === database);
      return runHook(
        database,
        inner,
        isUnwinding,
        () => own.some(({ state }) => state === 'aborted'),
        onLateFault,
      );
    };
    return [...new Set(chain.map(({ database }) => database))].reduce(inDatabase, hook)();
  }
}

export function openFor(database?: Database): Transaction | undefined {
  const chain = (currentSetting.getStore() as Transaction | undefined)?.chain;
  return chain?.find((each) => each.state === 'open' && each.database === (database ?? each.database));
}

/** Runs `fn` after the outermost commit, in order, or at once outside a transaction. An abort drops it. */
export function afterCommit(fn: () => unknown): void {
  if (typeof fn !== 'function') throw new UsageError('INVALID_ARGUMENT', 'afterCommit() takes a function.');
  const open = openFor();
  if (open) open.afterCommit.push(fn);
  else void reporting(fn);
}

/** Runs `work` in a transaction, a savepoint, or the open transaction. What it did is kept if it gives `true`. */
export async function transact(
  database: Database,
  name: string,
  work: (transaction: Transaction) => Promise<boolean>,
): Promise<void> {
  const { begin, nest } = database;
  const open = openFor(database);
  if (!open) return within(database, name, begin, work);
  if (nest) {
    const run = (): Promise<void> => within(database, name, (inner) => nest(open.tx, inner), work);
    return (open.latestSavepoint = open.latestSavepoint?.then(run, run) ?? run()) as Promise<void>;
  }
  let isKept = false;
  try {
    isKept = await work(open);
  } finally {
    if (!isKept) open.spoiltBy ??= name;
  }
}

async function within(
  database: Database,
  name: string,
  begin: Database['begin'],
  work: (transaction: Transaction) => Promise<boolean>,
): Promise<void> {
  const outer = openFor();
  // `begin` may call its work again, as after a deadlock.
  const tries: { transaction: Transaction; isKept?: boolean; thrown?: { error: unknown } }[] = [];
  const enter = async (tx: unknown): Promise<void> => {
    tries.at(-1)?.transaction.end(false);
    const current: (typeof tries)[number] = { transaction: new Transaction(database, tx, outer) };
    tries.push(current);
    try {
      current.isKept = await currentSetting.run(current.transaction, () =>
        toEnd(current.transaction, name, work),
      );
    } catch (error) {
      current.thrown = { error };
      throw error;
    }
    if (!current.isKept) throw ABORT;
  };
  let refusal: { error: unknown } | undefined;
  try {
    await begin(enter);
  } catch (error) {
    refusal = { error };
  }

  const last = tries.at(-1);
  last?.transaction.end(last.isKept === true && !refusal);
  for (const { transaction } of tries) for (const hook of transaction.afterEnd) await hook();
  if (last?.transaction.state === 'committed') return passOn(last.transaction);
  // The caller gets the service's own failure or throw, whatever the library has made of it.
  if (last?.isKept === false) return;
  const { error } = last?.thrown ??
    refusal ?? {
      error: new UsageError(
        'INVALID_ARGUMENT',
        `${name} needs begin() and nest() to call their work, and to wait for it.`,
      ),
    };
  throw error;
}

async function toEnd(
  transaction: Transaction,
  name: string,
  work: (transaction: Transaction) => Promise<boolean>,
): Promise<boolean> {
  let isKept: boolean;
  try {
    isKept = await work(transaction);
  } finally {
    // After a throw in `Promise.all`, other savepoints may still be waiting for their turn.
    for (let seen; seen !== transaction.latestSavepoint;)
      await (seen = transaction.latestSavepoint)?.catch(() => undefined);
  }
  if (!isKept || transaction.spoiltBy === undefined) return isKept;
  const fix = 'Fail as well, or give transaction() a nest for savepoints';
  throw new UsageError(
    'TRANSACTION_SPOILT',
    `${name} cannot commit, because ${transaction.spoiltBy} failed in its transaction. ${fix}.`,
  );
}

async function passOn({ afterCommit: waiting, database }: Transaction): Promise<void> {
  const open = openFor();
  for (const fn of waiting)
    if (open) open.afterCommit.push(fn);
    else await reporting(fn, database.onError);
}

/**
 * An SQL error may have spoilt the open transaction, and a hook that then stopped halfway could not be run again.
 * So it runs there only in a savepoint that could be taken, and otherwise waits for the end.
 */
async function runHook(
  database: Database,
  hook: () => unknown,
  isUnwinding: boolean,
  isAborted: () => boolean,
  onLateFault: (error: unknown) => boolean,
): Promise<unknown> {
  const open = openFor(database);
  if (open && !isUnwinding) return hook();
  let hasBegun = false as boolean;
  try {
    if (!open || database.nest)
      return await transact(database, 'A hook', async () => {
        hasBegun = true;
        await hook();
        return !isAborted();
      });
  } catch (error) {
    if (!open || hasBegun) throw error;
  }
  const onError = (error: unknown): unknown =>
    onLateFault(error) || (database.onError ?? console.error)(error);
  return open.afterEnd.push(() =>
    reporting(() => runHook(database, hook, true, isAborted, onLateFault), onError),
  );
}

async function reporting(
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
