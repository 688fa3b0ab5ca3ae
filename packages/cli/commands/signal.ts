import { EXIT } from '../errors.js';
import type { Subcommand } from '../types.js';

export const signal: Subcommand = {
  about: 'Send a signal to a command, with a payload as JSON',
  args: ['<id>', '<name>', '[payload]'],
  flags: {},
  prepare(input) {
    const [id, name, payload] = [input.arg(0), input.arg(1), input.json(2, 'payload')];
    return async (runtime, output) => {
      await runtime.signal(id, name, payload);
      output.print({ id, signal: name }, [`Sent '${name}' to ${id}.`]);
      return EXIT.ok;
    };
  },
};
