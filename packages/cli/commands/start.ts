import { isPlainObject, type Issue, type ServiceFailedError } from 'samu';
import { CliError, EXIT, misuse } from '../errors.js';
import { follow } from '../follow.js';
import type { Subcommand } from '../types.js';

export const start: Subcommand = {
  about: 'Store a command by its persistence name, with attributes as JSON',
  args: ['<name>', '[attributes]'],
  flags: {
    key: { value: 'key', about: 'Give the command that has this key, if there is one' },
    after: { value: 'duration', about: 'Wait this long before the first step' },
    watch: { about: 'Follow the command to its end' },
  },
  prepare(input) {
    const attributes = input.json(1, 'attributes');
    if (attributes !== undefined && !isPlainObject(attributes))
      misuse(`The attributes must be a JSON object, such as '{"id":1}'.`);
    const options = { key: input.text('key'), after: input.duration('after') };
    return async (runtime, output) => {
      const snapshot = await runtime.start(input.arg(0), attributes ?? {}, options).catch(explainRefusal);
      if (input.has('watch')) return follow(runtime, snapshot.id, output);
      output.print(snapshot, [snapshot.id]);
      return EXIT.ok;
    };
  },
};

/** The error's own message leaves out the issues, and they are what the user has to mend. */
function explainRefusal(error: unknown): never {
  if (!(error instanceof Error) || error.name !== 'ServiceFailedError') throw error;
  const { status, result } = (error as ServiceFailedError).outcome;
  const issues = status === 'invalid' && Array.isArray(result) ? result.filter(isIssue) : [];
  const details = issues.map(({ path, message }) =>
    path.length > 0 ? `${path.join('.')}: ${message}` : message,
  );
  throw new CliError('REFUSED', `${error.message} ${details.join('; ')}`.trimEnd());
}

function isIssue(value: unknown): value is Issue {
  return isPlainObject(value) && Array.isArray(value.path) && typeof value.message === 'string';
}
