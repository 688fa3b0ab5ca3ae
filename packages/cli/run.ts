import { Console } from 'node:console';
import { createRequire } from 'node:module';
import { loadRuntime } from './config.js';
import { codeOf, EXIT, misuse } from './errors.js';
import { generalHelp, helpFor } from './help.js';
import type { Input } from './input.js';
import { Output } from './output.js';
import { parse, type Call } from './parse.js';
import type { Subcommand } from './types.js';

/** Carries out a command line, and gives the exit code. */
export async function run(args: string[]): Promise<number> {
  // A command line that cannot be parsed is still refused in the format that it asks for.
  let output = new Output(args.includes('--json'));
  try {
    const call = parse(args);
    output = new Output(call.input.has('json'));
    return await dispatch(call, output);
  } catch (error) {
    output.error(error);
    return codeOf(error) === 'USAGE' ? EXIT.misuse : EXIT.error;
  }
}

async function dispatch({ name, subcommand, input }: Call, output: Output): Promise<number> {
  if (input.has('help')) new Output(false).print({}, subcommand ? helpFor(name, subcommand) : generalHelp());
  else if (input.has('version')) printVersion(output);
  else return execute(subcommand ?? misuse('Name a command. See: samu --help'), input, output);
  return EXIT.ok;
}

function printVersion(output: Output): void {
  const { version } = createRequire(import.meta.url)('samu/package.json') as { version: string };
  output.print({ version }, [version]);
}

async function execute(subcommand: Subcommand, input: Input, output: Output): Promise<number> {
  const action = subcommand.prepare(input);
  // What the application logs as it loads must not end up in `$(samu start ...)`, or among JSON.
  if (output.isJson || !subcommand.sharesOutput) Object.assign(console, new Console(process.stderr));
  const runtime = await loadRuntime(input.text('config'));
  try {
    return await action(runtime, output);
  } finally {
    await runtime.close();
  }
}
