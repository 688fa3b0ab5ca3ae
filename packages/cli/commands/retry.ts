import { summarize } from '../describe.js';
import { CliError, EXIT, misuse } from '../errors.js';
import { retryAll, type Retries } from '../retry-all.js';
import { clip, formatCount } from '../text.js';
import type { Action, Subcommand } from '../types.js';

export const retry: Subcommand = {
  about: 'Take a failed command up where it failed',
  args: ['[id]'],
  flags: {
    all: { about: 'In place of an id: retry every failed command with the given --name' },
    name: { value: 'name', about: 'The persistence name, for --all' },
  },
  prepare(input) {
    const name = input.text('name');
    if (input.has('all')) {
      if (input.hasArg(0)) misuse('retry takes an id or --all, and not both.');
      return retryNamed(name ?? misuse('--all needs a persistence name: samu retry --all --name <name>'));
    }
    if (name !== undefined) misuse('--name goes with --all: samu retry --all --name <name>');
    if (!input.hasArg(0))
      misuse('<id> is missing. Usage: samu retry <id>, or samu retry --all --name <name>');
    return async (runtime, output) => {
      const snapshot = await runtime.retry(input.arg(0));
      output.print(snapshot, [summarize(snapshot)]);
      return EXIT.ok;
    };
  },
};

function retryNamed(name: string): Action {
  return async (runtime, output) => {
    const retries: Retries = { retried: 0, refused: [] };
    // What was done before the backend failed has happened all the same.
    await retryAll(runtime, name, retries).finally(() =>
      output.print(retries, describeRetries(name, retries)),
    );
    if (retries.refused.length === 0) return EXIT.ok;
    throw new CliError('REFUSED', `${countCommands(retries.refused.length)} could not be retried.`);
  };
}

function describeRetries(name: string, { retried, refused }: Retries): string[] {
  return [
    `Retried ${countCommands(retried)} named '${name}'.`,
    ...refused.map(({ id, message }) => `${id}  not retried: ${clip(message, 500)}`),
  ];
}

function countCommands(count: number): string {
  return `${formatCount(count)} ${count === 1 ? 'command' : 'commands'}`;
}
