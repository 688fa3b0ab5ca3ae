import { follow } from '../follow.js';
import type { Subcommand } from '../types.js';

export const watch: Subcommand = {
  about: "Follow a command's progress to its end",
  args: ['<id>'],
  flags: {},
  prepare: (input) => (runtime, output) => follow(runtime, input.arg(0), output),
};
