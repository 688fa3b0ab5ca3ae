import { checkOptions, checkRange, invalid } from '../support/errors.js';
import type { Connection } from '../store/connection.js';
import { toCommand } from '../model/changes.js';
import { bytesOf } from '../store/rules.js';
import { PAGE_BYTES } from '../store/limits.js';
import { childId, toLabel } from '../model/ids.js';
import { toSnapshot } from '../model/snapshot.js';
import type { ListFilter, Page, PageOptions } from '../types.js';

export async function listCommands(connection: Connection, filter: ListFilter): Promise<Page> {
  checkOptions('list', filter, ['name', 'state', 'rootsOnly', 'limit', 'cursor']);
  const { limit, position: before } = readPaging('list', filter);
  const [name, state] = [filter.name, filter.state].map((text) => {
    if (text !== undefined && typeof text !== 'string')
      throw invalid('list', "strings as 'name' and 'state'");
    return text === undefined ? undefined : toLabel(text);
  });
  const { rows, next } = await connection.list({ name, state, rootsOnly: filter.rootsOnly, before, limit });
  return { items: rows.map((row) => toSnapshot(row, connection.codecs)), next: next?.toString() };
}

export async function listChildren(connection: Connection, id: string, options: PageOptions): Promise<Page> {
  checkOptions('children', options, ['limit', 'cursor']);
  const { limit, position: from = 0 } = readPaging('children', options);
  const { children } = toCommand(await connection.require(id)).record;
  const count = children?.unpacking?.[1] ?? children?.count ?? 0;
  const items = [];
  let [next, bytes] = [from, 0];
  for await (const rows of connection.pages(Math.min(limit, count - from), (index) =>
    childId(id, from + index),
  )) {
    for (const row of rows) if (row) items.push(toSnapshot(row, connection.codecs));
    next += rows.length;
    bytes += bytesOf(rows);
    if (bytes >= PAGE_BYTES) break;
  }
  return { items, next: next < count ? String(next) : undefined };
}

function readPaging(
  method: string,
  { limit = 100, cursor }: PageOptions,
): { limit: number; position?: number } {
  checkRange(method, 'limit', limit, 1, 1000);
  if (cursor === undefined) return { limit };
  if (!/^\d{1,15}$/.test(cursor)) throw invalid(method, "the 'next' of an earlier page as 'cursor'");
  return { limit, position: Number(cursor) };
}
