import { parseArgs, type ParseArgsConfig } from 'node:util';
import { subcommands } from './commands/index.js';
import { misuse } from './errors.js';
import { Input } from './input.js';
import type { Flags, Subcommand } from './types.js';

export const COMMON_FLAGS: Flags = {
  config: {
    short: 'c',
    value: 'file',
    about: 'The module that exports the runtime (default: samu.config.ts or .js)',
  },
  json: { about: 'Print JSON, one value a line' },
  help: { short: 'h', about: 'Show help' },
  version: { short: 'v', about: 'Show the version of Samu' },
};

export interface Call {
  readonly name: string;
  readonly subcommand: Subcommand | undefined;
  readonly input: Input;
}

export function parse(args: string[]): Call {
  const [name] = read(args, COMMON_FLAGS).positionals;
  const subcommand = name === undefined ? undefined : find(name);
  const flags = { ...subcommand?.flags, ...COMMON_FLAGS };
  const { values, positionals, tokens } = read(args, flags);
  for (const token of tokens) if (token.kind === 'option') checkFlag(token, flags, name);
  const input = new Input(positionals.slice(1), values);
  if (subcommand && !input.has('help') && !input.has('version')) checkArgs(positionals, subcommand);
  return { name: name ?? '', subcommand, input };
}

export function usageOf(name: string, { args }: Subcommand): string {
  return [name, ...args].join(' ');
}

interface Loose {
  readonly args: string[];
  readonly options: NonNullable<ParseArgsConfig['options']>;
  readonly strict: false;
  readonly tokens: true;
}

/** Not strict, as the parser's own refusals run over several lines and do not name the command. */
function read(args: string[], flags: Flags): ReturnType<typeof parseArgs<Loose>> {
  const options: Loose['options'] = {};
  for (const [name, { value, short, isList = false }] of Object.entries(flags))
    options[name] = { type: value ? 'string' : 'boolean', multiple: isList, ...(short && { short }) };
  return parseArgs<Loose>({ args, options, strict: false, tokens: true });
}

function find(name: string): Subcommand {
  const names = [...subcommands.keys()].join(', ');
  return subcommands.get(name) ?? misuse(`'${name}' is not a samu command. Use one of: ${names}.`);
}

interface GivenFlag {
  readonly name: string;
  readonly rawName: string;
  readonly value: string | undefined;
  readonly inlineValue: boolean | undefined;
}

function checkFlag({ name, rawName, value, inlineValue }: GivenFlag, flags: Flags, command?: string): void {
  if (!Object.hasOwn(flags, name))
    misuse(`There is no option ${rawName}. See: samu ${command ? `${command} ` : ''}--help`);
  const label = flags[name]?.value;
  if (label === undefined && value !== undefined) misuse(`${rawName} takes no value.`);
  if (label !== undefined && (!value || (!inlineValue && value.startsWith('-'))))
    misuse(`${rawName} needs a value: --${name}=<${label}>`);
}

function checkArgs([name = '', ...given]: string[], subcommand: Subcommand): void {
  const usage = `Usage: samu ${usageOf(name, subcommand)}`;
  const [missing, extra] = [subcommand.args[given.length], given[subcommand.args.length]];
  if (missing?.startsWith('<')) misuse(`${missing} is missing. ${usage}`);
  if (extra !== undefined) misuse(`'${extra}' is one argument too many. ${usage}`);
}
