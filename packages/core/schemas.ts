import type { Attribute } from './blueprint.js';
import { misuse } from './errors.js';
import { isThenable } from './objects.js';
import { ignore, type State } from './state.js';
import type { Issue, SchemaIssue, SchemaResult } from './types/schema.js';

const UNPARSED = Symbol.for('samu.unparsed');

/** Asks every schema, at most once for each execution, and keeps the parsed values for the readers. */
export function parse(state: State): readonly Issue[] | Promise<readonly Issue[]> {
  if (state.issues) return state.issues;
  const { blueprint, values } = state;
  for (const { index } of blueprint.checked) values[index] = UNPARSED;
  const found = blueprint.checked.map((attribute) => parseOne(state, attribute));
  if (!found.some(isThenable)) return (state.issues = (found as Issue[][]).flat());
  return (state.issues = handled(
    Promise.all(found as Promise<Issue[]>[]).then((lists) => (state.issues = lists.flat())),
  ));
}

export function readParsed(state: State, { name, index, schema }: Attribute): unknown {
  if (schema) void parse(state);
  const value = state.values[index];
  if (value === UNPARSED)
    misuse('NOT_SYNC', state.service, `has not parsed '${name}' yet. Await execute() first`);
  return value;
}

function parseOne({ given, values }: State, { name, index, schema }: Attribute): Issue[] | Promise<Issue[]> {
  const keep = (parsed: SchemaResult): Issue[] => {
    values[index] = parsed.issues ? undefined : parsed.value;
    // Array.from, because some libraries give a subclass of Array that carries the rejected input.
    return Array.from(parsed.issues ?? [], (issue) => toIssue(name, issue));
  };
  const parsed = schema?.validate(given[index]) as SchemaResult | Promise<SchemaResult>;
  return isThenable(parsed) ? handled(Promise.resolve(parsed).then(keep)) : keep(parsed);
}

function toIssue(name: string, { path = [], message }: SchemaIssue): Issue {
  return { path: [name, ...path.map((part) => (typeof part === 'object' ? part.key : part))], message };
}

/** Marks a promise that may be left unawaited. Whoever does await it still sees the rejection. */
export function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}
