import { definePlugin, UsageError, type Outcome, type Plugin, type PluginTypes } from 'samu';
import { checkOptions, invalid } from '../arguments/index.js';
import { settings, uncommitted, type Setting } from '../rollback/index.js';
import { transact } from './transact.js';
import { openFor, currentFor, Transaction, type Database } from './transaction.js';

export { afterCommit } from './transaction.js';

export interface TransactionOptions<Tx> {
  /** Calls `work` in a new transaction, commits if that resolves, and aborts if it rejects. */
  readonly begin: (work: (tx: Tx) => Promise<void>) => PromiseLike<unknown>;
  /** The same for a savepoint within `tx`. Without it, a nested use joins the outer transaction. */
  readonly nest?: ((tx: Tx, work: (tx: Tx) => Promise<void>) => PromiseLike<unknown>) | undefined;
  /** Gets what is thrown too late for any caller, as by `afterCommit`. The default is `console.error`. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface TransactionTypes<Tx> extends PluginTypes {
  readonly members: {
    /** The transaction that this execution, or a hook of it, runs in. */
    readonly tx: Tx;
  };
}

export interface TransactionPlugin<Tx> extends Plugin<object, TransactionTypes<Tx>> {
  /** The open transaction, for any code that a service calls. */
  readonly current: Tx | undefined;
}

/** Gives a plugin that runs a service in a transaction. A success commits, and a failure or throw aborts. */
export function transaction<Tx>(options: TransactionOptions<Tx>): TransactionPlugin<Tx> {
  const database = checked(options);
  const plugin = definePlugin({
    name: 'transaction',
    // A pipeline unwinds after the abort, a retry gets a new transaction, and any plugin sees a refused commit as a throw.
    precedes: ['*', 'pipelineUnwinding'],

    mixin: (Base) =>
      class extends Base {
        get tx(): unknown {
          if (openFor(database)) return currentFor(database);
          throw new UsageError(
            'NOT_RUNNING',
            `${this.constructor.name} is in no transaction now. Use tx in run() or a hook, and await it.`,
          );
        }

        '~setting'(): Setting {
          return new Transaction(database).end(this.isSuccess);
        }
      },

    async around(service, next, _options, execution) {
      let completed: Outcome | undefined;
      try {
        await transact(database, service.constructor.name, async (transaction) => {
          completed = undefined;
          settings.set(service, transaction);
          await next();
          if (service.isSuccess) completed = execution.outcome;
          return service.isSuccess;
        });
        completed = undefined;
      } finally {
        uncommitted.set(service, completed);
      }
    },
  });
  return Object.defineProperty(plugin, 'current', { get: () => currentFor(database) }) as never;
}

function checked(options: unknown): Database {
  const given = Object(options) as Partial<Database>;
  checkOptions('transaction', { ...given }, ['begin', 'nest', 'onError']);
  const { begin, nest, onError } = given;
  if (
    typeof begin === 'function' &&
    [nest, onError].every((each) => each === undefined || typeof each === 'function')
  )
    return { begin, nest, onError };
  throw invalid('transaction', 'functions, as in { begin: (work) => db.transaction(work) }');
}
