import { checkOptions, checkRange, invalid, unsupported } from '../support/errors.js';
import type { Connection } from '../store/connection.js';
import { toCommand } from '../model/changes.js';
import { bytesOf } from '../store/rules.js';
import { PAGE_BYTES } from '../store/limits.js';
import { childId, toLabel } from '../model/ids.js';
import { storedChildren } from '../model/record.js';
import { toSnapshot, type Snapshot } from '../model/snapshot.js';
import type { ChildFilter, ListFilter, Page, PageOptions } from '../types.js';

const PHASES = ['due', 'running', 'waiting', 'heldBack'];
/** How many children one filtered page looks at. */
const MOST_SCANNED = 500;

export async function listCommands(connection: Connection, filter: ListFilter): Promise<Page> {
  checkOptions('list', filter, ['name', 'state', 'queue', 'phase', 'rootsOnly', 'limit', 'cursor']);
  const { limit, position: before } = readPaging('list', filter);
  const [name, state, queue] = toLabels('list', filter, ['name', 'state', 'queue']);
  const { phase, rootsOnly } = filter;
  if (phase !== undefined && !PHASES.includes(phase))
    throw invalid('list', `one of ${PHASES.join(', ')} as 'phase'`);
  if ((queue ?? phase) !== undefined && !(await connection.store()).census)
    throw unsupported('A list by queue or phase');
  const { rows, next } = await connection.list({ name, state, queue, phase, rootsOnly, before, limit });
  return { items: rows.map((row) => toSnapshot(row, connection.codecs)), next: next?.toString() };
}

export async function listChildren(connection: Connection, id: string, filter: ChildFilter): Promise<Page> {
  checkOptions('children', filter, ['name', 'state', 'limit', 'cursor']);
  const { limit, position: from = 0 } = readPaging('children', filter);
  const [name, state] = toLabels('children', filter, ['name', 'state']);
  const { children } = toCommand(await connection.require(id)).record;
  const stored = storedChildren(children, from, children?.unpacking?.[1]);
  const most = Math.min(stored.length, (name ?? state) === undefined ? limit : MOST_SCANNED);
  const items: Snapshot[] = [];
  let [seen, bytes] = [0, 0];
  for await (const rows of connection.pages(most, (offset) => childId(id, stored.indexAt(offset)))) {
    for (const row of rows) {
      if (items.length === limit) break;
      seen++;
      if (row && (name ?? row.name) === row.name && (state ?? row.state) === row.state)
        items.push(toSnapshot(row, connection.codecs));
    }
    bytes += bytesOf(rows);
    if (bytes >= PAGE_BYTES || items.length === limit) break;
  }
  return { items, next: seen < stored.length ? String(stored.indexAt(seen)) : undefined };
}

function toLabels<Filter>(
  method: string,
  filter: Filter,
  keys: (keyof Filter & string)[],
): (string | undefined)[] {
  return keys.map((key) => {
    const text = filter[key];
    if (text !== undefined && typeof text !== 'string') throw invalid(method, `a string as '${key}'`);
    return text === undefined ? undefined : toLabel(text as string);
  });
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
