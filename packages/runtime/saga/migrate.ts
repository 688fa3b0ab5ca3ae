import type { Known } from '../model/known.js';
import type { Codecs } from '../model/codecs.js';
import type { Outline, TaskId } from '../model/saga-state.js';
import { copyDecoded, encode, stringify } from '../model/values.js';
import { upgrade } from '../worker/migrate.js';
import type { Progress } from './progress.js';
import type { Values } from './tasks.js';

/** Whether two outlines agree in those of the saga's own steps that its tasks have reached. */
export function agree(
  stored: readonly Outline[],
  current: readonly Outline[],
  tasks: readonly TaskId[],
): boolean {
  const count = tasks.reduce(
    (most, id) => (id.startsWith('.') ? Math.max(most, parseInt(id.slice(1)) + 1) : most),
    0,
  );
  return JSON.stringify(stored.slice(0, count)) === JSON.stringify(current.slice(0, count));
}

/** `migrate` gets the scope as `data`. An attribute that it changes is changed in the scope too. */
export function migrateSaga(
  progress: Progress,
  known: Known,
  outline: readonly Outline[],
  state: string,
): void {
  const { replay, spec } = progress;
  const { codecs, root } = replay;
  const { name } = known.serviceClass;
  const before = { attributes: root.attributes as Values, data: Object.fromEntries(replay.scope) };
  const copy = (values: Values): Values => copyDecoded(values, new Map(), codecs) as Values;
  const after = upgrade(known, {
    version: spec.version,
    state,
    attributes: copy(before.attributes),
    data: copy(before.data),
  });

  const inAttributes = changes(before.attributes, after.attributes, codecs);
  // An attribute that is gone may still be in the scope for a step.
  const carried = inAttributes.filter(([, value]) => value !== undefined);
  const inScope = root.ran ? [...changes(before.data, after.data, codecs), ...carried] : [];
  const [former, attributes] = [before, after].map((each) =>
    inAttributes.length > 0 ? encode(each.attributes, name, 'attributes', codecs) : undefined,
  );
  const value = inScope.length > 0 ? encode(Object.fromEntries(inScope), name, 'data', codecs) : undefined;
  progress.log({ id: 'plan', outline, value, attributes, former });
  progress.spec = { ...spec, version: known.version };
  if (attributes !== undefined) progress.keepAttributes(attributes);
}

function changes(before: Values, after: Values, codecs: Codecs): [string, unknown][] {
  const textOf = (value: unknown): string => stringify(value, codecs);
  return Object.keys({ ...before, ...after })
    .filter((key) => textOf(before[key]) !== textOf(after[key]))
    .map((key) => [key, after[key]]);
}
