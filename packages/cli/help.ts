import { subcommands } from './commands/index.js';
import { COMMON_FLAGS, usageOf } from './parse.js';
import { toColumns } from './text.js';
import type { Flags, Subcommand } from './types.js';

export function generalHelp(): string[] {
  const rows = [...subcommands].flatMap(([name, each]) =>
    each.isSetUp
      ? [[], [`Set-up: samu ${usageOf(name, each)}`, each.about]]
      : [[`  ${usageOf(name, each)}`, each.about]],
  );
  return [
    'Usage: samu <command> [options]',
    '',
    'Commands:',
    ...toColumns(rows),
    ...describeFlags(COMMON_FLAGS),
    '',
    'Exit codes: 0 done, 1 error, 2 misuse, 3 the watched command failed or was cancelled.',
    "For a command's own options: samu <command> --help",
  ];
}

export function helpFor(name: string, subcommand: Subcommand): string[] {
  return [
    `Usage: samu ${usageOf(name, subcommand)} [options]`,
    '',
    `${subcommand.about}.`,
    ...describeFlags({ ...subcommand.flags, ...COMMON_FLAGS }),
  ];
}

function describeFlags(flags: Flags): string[] {
  const rows = Object.entries(flags).map(([name, { short, value, about }]) => [
    `  ${short ? `-${short},` : '   '} --${name}${value ? ` <${value}>` : ''}`,
    about,
  ]);
  return ['', 'Options:', ...toColumns(rows)];
}
