// `read` and `list` for a store whose single answers are bounded in bytes.
import type { ListQuery, StoredRow } from './contract.js';
import { bytesOf } from './rules.js';

/** Gives the rows of the first ids, and at least one. */
export type ReadPart = (ids: readonly string[]) => Promise<(StoredRow | undefined)[]>;

/** Gives ids that may match, newest first and below a sequence, and the sequence to go on from if there may be more. */
export type Scan = (before: number | undefined) => Promise<{ ids: string[]; next: number | undefined }>;

export async function readInParts(
  ids: readonly string[],
  mostBytes = Infinity,
  readPart: ReadPart,
): Promise<(StoredRow | undefined)[]> {
  let rows: (StoredRow | undefined)[] = [];
  for (let bytes = 0; rows.length < ids.length && bytes < mostBytes;) {
    const part = await readPart(ids.slice(rows.length));
    rows = rows.concat(part);
    if (rows.length < ids.length) bytes += bytesOf(part);
  }
  return rows;
}

/** A row may change or go between the scan and the read, so it has to match again. */
export async function listInParts(query: ListQuery, readPart: ReadPart, scan: Scan): Promise<StoredRow[]> {
  const { state, phase, rootsOnly, limit, mostBytes = Infinity } = query;
  const matches = (row: StoredRow | undefined): row is StoredRow =>
    row !== undefined &&
    (state ?? row.state) === row.state &&
    (phase ?? row.phase) === row.phase &&
    (!rootsOnly || row.kind === 'root');
  const rows: StoredRow[] = [];
  for (let { before } = query, bytes = 0; ;) {
    const { ids, next } = await scan(before);
    while (ids.length > 0) {
      const part = await readPart(ids.slice(0, limit - rows.length));
      const found = part.filter(matches);
      ids.splice(0, part.length);
      rows.push(...found);
      bytes += bytesOf(found);
      if (rows.length >= limit || bytes >= mostBytes) return rows;
    }
    if (next === undefined) return rows;
    before = next;
  }
}
