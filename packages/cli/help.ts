import { subcommands } from './commands/index.js';
import { COMMON_FLAGS, usageOf } from './parse.js';
import { toColumns } from './text.js';
import type { Flags, Subcommand } from './types.js';

export function generalHelp(): string[] {
  const topics = new Set([...subcommands.values()].flatMap(({ topic }) => topic ?? []));
  return [
    'Usage: samu <command> [options]',
    '',
    'Commands:',
    ...describeCommands(undefined, '  '),
    ...[...topics].flatMap((topic) => ['', `${topic}:`, ...describeCommands(topic, '    ')]),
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

function describeCommands(topic: Subcommand['topic'], indent: string): string[] {
  const listed = [...subcommands].filter(([, each]) => each.topic === topic);
  return toColumns(listed.map(([name, each]) => [indent + usageOf(name, each), each.about]));
}

function describeFlags(flags: Flags): string[] {
  const rows = Object.entries(flags).map(([name, { short, value, about }]) => [
    `  ${short ? `-${short},` : '   '} --${name}${value ? ` <${value}>` : ''}`,
    about,
  ]);
  return ['', 'Options:', ...toColumns(rows)];
}
