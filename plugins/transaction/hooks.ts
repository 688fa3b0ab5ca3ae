// Where the hooks of a step run, given what has become of the transaction that the step ran in.
import { currentSetting } from '../rollback/index.js';
import { transact } from './transact.js';
import { openFor, reporting, Transaction, type Database } from './transaction.js';

/** The hook gets a transaction in each database that its step had one in. Where the step's was aborted, so is the hook's. */
export function encloseHook(
  { chain }: Transaction,
  hook: () => unknown,
  isUnwinding: boolean,
  onLateFault: (error: unknown) => boolean,
): unknown {
  const inDatabase = (inner: () => unknown, database: Database) => (): unknown => {
    const isAborted = (): boolean =>
      chain.some((each) => each.database === database && each.state === 'aborted');
    return !isUnwinding && openFor(database) ? inner() : runHook(database, inner, isAborted, onLateFault);
  };
  return [...new Set(chain.map(({ database }) => database))].reduce(inDatabase, hook)();
}

/**
 * An SQL error may have spoilt the open transaction, and a hook that then stopped halfway could not be run again.
 * So it runs there only in a savepoint that could be taken, and otherwise waits for the end.
 */
async function runHook(
  database: Database,
  hook: () => unknown,
  isAborted: () => boolean,
  onLateFault: (error: unknown) => boolean,
): Promise<void> {
  const open = openFor(database);
  let hasBegun = false as boolean;
  const once = async (): Promise<boolean> => {
    if (hasBegun)
      throw new Error(
        'The transaction of a hook was refused. It is not tried again, since the hook has run.',
      );
    hasBegun = true;
    await hook();
    return !isAborted();
  };
  try {
    if (!open || database.nest) {
      await transact(database, 'A hook', once);
      return;
    }
  } catch (error) {
    if (hasBegun || (!open && !isAborted())) throw error;
  }
  if (open) {
    const onError = (error: unknown): void => {
      if (!onLateFault(error)) (database.onError ?? console.error)(error);
    };
    open.afterEnd.push(() => reporting(() => runHook(database, hook, isAborted, onLateFault), onError));
    return;
  }
  // The database is away and has nothing to undo. Outside work still has to be undone.
  await currentSetting.run(new Transaction(database, undefined, openFor()).end(false), hook);
}
