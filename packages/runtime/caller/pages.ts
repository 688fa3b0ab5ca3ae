import { checkOptions, checkRange, invalid } from '../support/errors.js';
import { toCommand, type Connection } from '../store/connection.js';
import { childIds, toLabel } from '../model/ids.js';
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
  const rows = await (
    await connection.store()
  ).list({ name, state, rootsOnly: filter.rootsOnly, before, limit: limit + 1 });
  const next = rows.length > limit ? String(rows[limit - 1]?.sequence) : undefined;
  return { items: rows.slice(0, limit).map((row) => toSnapshot(row)), next };
}

export async function listChildren(connection: Connection, id: string, options: PageOptions): Promise<Page> {
  checkOptions('children', options, ['limit', 'cursor']);
  const { limit, position: from = 0 } = readPaging('children', options);
  const { children, unpacking } = toCommand(await connection.require(id)).record;
  const count = unpacking?.[1] ?? children;
  const rows = await connection.read(childIds(id, from, Math.min(from + limit, count)));
  const items = rows.filter((row) => row !== undefined).map((row) => toSnapshot(row));
  return { items, next: from + limit < count ? String(from + limit) : undefined };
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
