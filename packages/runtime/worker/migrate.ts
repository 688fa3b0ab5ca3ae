import { isPlainObject, UsageError } from 'samu';
import type { Stored } from '../../../plugins/persistence/index.js';
import type { Known } from '../model/known.js';
import type { Codecs } from '../model/codecs.js';
import type { CommandRecord } from '../model/record.js';
import { decode, encode } from '../model/values.js';

/** What a class's `migrate` makes of what an older version stored. */
export function upgrade({ migrate, serviceClass }: Known, stored: Stored): Omit<Stored, 'version'> {
  const upgraded: unknown = migrate?.(stored);
  if (!isPlainObject(upgraded))
    throw new UsageError(
      'INVALID_ARGUMENT',
      `${serviceClass.name} needs migrate() to return an object, such as { data }.`,
    );
  const {
    attributes = stored.attributes,
    data = stored.data,
    state = stored.state,
  } = upgraded as Partial<Stored>;
  return { attributes, data, state };
}

export function migrate(
  known: Known,
  { spec, position }: CommandRecord,
  codecs: Codecs,
): Pick<CommandRecord, 'spec' | 'position'> {
  const { version, states, cleanup } = known;
  const { name } = known.serviceClass;
  const { attributes, data, state } = upgrade(known, {
    version: spec.version,
    state: position.state,
    attributes: (decode(spec.attributes, codecs) ?? {}) as Stored['attributes'],
    data: (decode(position.data, codecs) ?? {}) as Stored['data'],
  });
  if (states && state !== 'start' && !states.includes(state))
    throw new UsageError(
      'UNKNOWN_STATE',
      `${name} no longer has the stored state '${state}'. Declare or migrate it.`,
    );
  return {
    spec: { ...spec, version, cleanup, attributes: encode(attributes, name, 'attributes', codecs) },
    position: { ...position, state, data: encode(data, name, 'data', codecs) },
  };
}
