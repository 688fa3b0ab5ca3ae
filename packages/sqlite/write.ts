import type { Change, Row } from '../runtime/store/contract.js';
import { DEFAULT_QUEUE, holds, phaseOf, sumTallies } from '../runtime/store/rules.js';
import type { Bindings, Database } from './database.js';
import * as sql from './statements.js';

/** Checks each change against those before it, and then writes all that hold with a few statements. */
export function writeChanges(database: Database, changes: readonly Change[], now: number): boolean[] {
  const expected = JSON.stringify(changes.flatMap(({ expect }) => expect.map(({ id }) => id)));
  const found = database.query(sql.READ_REVISIONS, { items: expected }) as [string, string, string][];
  const rows = new Map(found.map(([id, revision, state]) => [id, { revision, state }]));
  let group: Change[] = [];
  const applied = changes.map((change) => {
    if (!change.expect.every((condition) => holds(condition, rows.get(condition.id)))) return false;
    for (const row of change.put ?? []) rows.set(row.id, row);
    for (const id of change.remove ?? []) rows.delete(id);
    group.push(change);
    // A group removes rows last, so a later change that might create one again starts another.
    if (change.remove?.length) {
      writeGroup(database, group, now);
      group = [];
    }
    return true;
  });
  writeGroup(database, group, now);
  return applied;
}

function writeGroup(database: Database, changes: readonly Change[], now: number): void {
  const each = (statement: string, items: readonly unknown[], more?: Bindings): void => {
    if (items.length > 0) database.run(statement, { ...more, items: JSON.stringify(items) });
  };
  const rows = changes.flatMap(({ put = [] }) => put);
  const posts = changes.flatMap(({ post = [] }) => post);
  const removed = changes.flatMap(({ remove = [] }) => remove);

  each(sql.PUT_ROWS, rows.map(toColumns), { now });
  each(
    sql.POST_MESSAGES,
    posts.map(({ id, message }) => [id, message]),
  );
  for (const { consume } of changes) if (consume) database.run(sql.CONSUME_MESSAGES, { ...consume });
  each(
    sql.WAKE_LISTENERS,
    [...new Set([...rows.filter(({ listens }) => listens), ...posts].map(({ id }) => id))],
    { now },
  );
  each(sql.ADD_PROGRESS, sumTallies(changes.flatMap(({ tally = [] }) => tally)));
  each(sql.REMOVE_ROWS, removed);
  each(sql.REMOVE_INBOXES, removed);
}

function toColumns(row: Row): unknown[] {
  const {
    id,
    revision,
    kind,
    name,
    state,
    dueAt,
    listens,
    rank,
    queue = DEFAULT_QUEUE,
    priority = 0,
    body,
  } = row;
  return [id, revision, kind, name, state, dueAt, listens, rank, queue, priority, body, phaseOf(row, false)];
}
