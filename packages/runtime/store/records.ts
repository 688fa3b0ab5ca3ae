// The runtime's own small records, each JSON in a row that is no command.
import { toSideRow } from '../model/changes.js';
import { hashedId } from '../model/ids.js';
import type { Connection } from './connection.js';
import type { Change } from './contract.js';

export interface Held<T> {
  readonly value: T | undefined;
  /** The change that replaces or deletes it, unless someone else has written it since it was read. */
  readonly replace: (value: T | undefined) => Change;
}

/** No command has such an id. See `isRecordRow`. */
export function recordId(...parts: string[]): string {
  return `${hashedId(...parts)}.r`;
}

/** A damaged record counts as missing, and the next write replaces it. */
export async function readRecord<T extends object>(connection: Connection, id: string): Promise<Held<T>> {
  const row = await connection.gather(id);
  const expect = [{ id, revision: row?.revision ?? null }];
  return {
    value: row && (parseObject(row.body) as T | undefined),
    replace: (value) =>
      value
        ? { expect, put: [toSideRow(id, connection.newRevision(), JSON.stringify(value))] }
        : { expect, remove: [id] },
  };
}

export function parseObject(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
