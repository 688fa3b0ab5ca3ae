import { definePlugin, UsageError, type Plugin, type PluginTypes } from 'samu';
import { settings, type Setting } from '../rollback/index.js';
import { openFor, Transaction, transact, type Database } from './transaction.js';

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
    // A pipeline unwinds after the abort, and other plugins see a refused commit as any throw.
    precedes: ['pipelineUnwinding', 'rollback', 'context', 'rescue', 'wrapErrors', 'tracing'],

    mixin: (Base) =>
      class extends Base {
        get tx(): unknown {
          const open = openFor(database);
          if (open) return open.tx;
          throw new UsageError(
            'NOT_RUNNING',
            `${this.constructor.name} is in no transaction now. Use tx in run() or a hook, and await it.`,
          );
        }

        '~setting'(): Setting {
          return new Transaction(database, undefined, undefined).end(this.isSuccess);
        }
      },

    async around(service, next) {
      await transact(database, service.constructor.name, async (transaction) => {
        settings.set(service, transaction);
        await next();
        return service.isSuccess;
      });
    },
  });
  return Object.defineProperty(plugin, 'current', { get: () => openFor(database)?.tx }) as never;
}

function checked(options: unknown): Database {
  const { begin, nest, onError, ...rest } = Object(options) as Partial<Database>;
  const [stray] = Object.keys(rest);
  if (stray)
    throw new UsageError(
      'UNKNOWN_OPTION',
      `transaction() has no option '${stray}'. Use one of: begin, nest, onError.`,
    );
  if (
    typeof begin === 'function' &&
    [nest, onError].every((each) => each === undefined || typeof each === 'function')
  )
    return { begin, nest, onError };
  throw new UsageError(
    'INVALID_ARGUMENT',
    'transaction() takes functions, as in { begin: (work) => db.transaction(work) }.',
  );
}
