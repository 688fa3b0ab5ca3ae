import type { Backend, Runtime } from 'samu/durable';
import { CliError, EXIT } from '../errors.js';
import type { Action, Subcommand } from '../types.js';

function schemaSqlOf(runtime: Runtime): string {
  const sql = (runtime as { readonly '~backend'?: Backend })['~backend']?.schemaSql?.();
  if (sql !== undefined) return sql;
  throw new CliError(
    'REFUSED',
    "This backend has no SQL to print, as Postgres has. Run 'samu migrate' without --print.",
  );
}

const print: Action = (runtime, output) => {
  const sql = schemaSqlOf(runtime);
  output.printCode({ sql }, sql);
  return Promise.resolve(EXIT.ok);
};

/** A backend creates or migrates its store when it connects, which any call makes it do. */
const connect: Action = async (runtime, output) => {
  await runtime.list({ limit: 1 });
  output.print({ ready: true }, ['The store is ready.']);
  return EXIT.ok;
};

export const migrate: Subcommand = {
  about: 'Create the store, or bring it up to the present format',
  args: [],
  flags: { print: { about: 'Print the SQL for Postgres, and do not connect' } },
  topic: 'Set-up',
  prepare: (input) => (input.has('print') ? print : connect),
};
