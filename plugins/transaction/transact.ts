import { UsageError } from 'samu';
import { currentSetting, type Thrown } from '../rollback/index.js';
import { openFor, reporting, Transaction, type Database } from './transaction.js';

/** What it did is kept if it gives `true`. */
type Work = (transaction: Transaction) => Promise<boolean>;

/** Runs `work` in a new transaction, in a savepoint of the open one, or else in the open one itself. */
export function transact(database: Database, name: string, work: Work): Promise<void> {
  const { begin, nest } = database;
  const open = openFor(database);
  if (!open) return within(database, name, begin, work);
  const inTurn: Database['begin'] = (inner) => {
    const take = (): unknown => nest?.(open.tx, inner);
    return (open.latestSavepoint = open.latestSavepoint.then(take, take));
  };
  const done = (nest ? within(database, name, inTurn, work) : join(open, name, work)).finally(() =>
    open.nested.delete(done),
  );
  open.nested.add(done);
  return done;
}

async function join(open: Transaction, name: string, work: Work): Promise<void> {
  let isKept = false;
  try {
    isKept = await work(open);
  } finally {
    if (!isKept) open.spoiltBy ??= name;
  }
}

async function within(database: Database, name: string, begin: Database['begin'], work: Work): Promise<void> {
  const outer = openFor();
  // `begin` may call its work again, as after a deadlock.
  const tries: { transaction: Transaction; isKept?: boolean; thrown?: Thrown }[] = [];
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
    if (!current.isKept) throw new Error(`${name} failed, so its transaction is aborted.`);
  };
  let refusal: Thrown;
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
  const thrown = last?.thrown ?? refusal;
  if (thrown) throw thrown.error;
  throw new UsageError(
    'INVALID_ARGUMENT',
    `${name} needs begin() and nest() to call their work, and to wait for it.`,
  );
}

async function toEnd(transaction: Transaction, name: string, work: Work): Promise<boolean> {
  let isKept: boolean;
  try {
    isKept = await work(transaction);
  } finally {
    // After a throw in `Promise.all`, other services may still be under way in it.
    while (transaction.nested.size > 0) await Promise.allSettled(transaction.nested);
  }
  if (!isKept || transaction.spoiltBy === undefined) return isKept;
  const fix = 'Fail as well, or give transaction() a nest for savepoints';
  throw new UsageError(
    'TRANSACTION_SPOILT',
    `${name} cannot commit, because ${transaction.spoiltBy} failed in its transaction. ${fix}.`,
  );
}

async function passOn({ afterCommit, database, outer }: Transaction): Promise<void> {
  for (const fn of afterCommit)
    if (outer && outer.state !== 'committed') outer.afterCommit.push(fn);
    else await reporting(fn, database.onError);
}
