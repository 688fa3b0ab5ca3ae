import type { Change, Row } from '../runtime/store/contract.js';
import { sumTallies } from '../runtime/store/progress.js';
import type { Database } from './database.js';
import * as sql from './statements.js';

/** Checks each change against those before it, and then writes all that hold with a few statements. */
export function writeChanges(database: Database, changes: readonly Change[]): boolean[] {
  const expected = JSON.stringify(changes.flatMap(({ expect }) => expect.map(({ id }) => id)));
  const revisions = new Map(database.query(sql.READ_REVISIONS, { items: expected }) as [string, string][]);
  let group: Change[] = [];
  const applied = changes.map((change) => {
    if (!change.expect.every(({ id, revision }) => (revisions.get(id) ?? null) === revision)) return false;
    for (const { id, revision } of change.put ?? []) revisions.set(id, revision);
    for (const id of change.remove ?? []) revisions.delete(id);
    group.push(change);
    // A group removes rows last, so a later change that might create one again starts another.
    if (change.remove?.length) {
      writeGroup(database, group);
      group = [];
    }
    return true;
  });
  writeGroup(database, group);
  return applied;
}

function writeGroup(database: Database, changes: readonly Change[]): void {
  const each = (statement: string, items: readonly unknown[]): void => {
    if (items.length > 0) database.run(statement, { items: JSON.stringify(items) });
  };
  const rows = changes.flatMap(({ put = [] }) => put);
  const posts = changes.flatMap(({ post = [] }) => post);
  const removed = changes.flatMap(({ remove = [] }) => remove);

  each(sql.PUT_ROWS, rows.map(toColumns));
  each(
    sql.POST_MESSAGES,
    posts.map(({ id, message }) => [id, message]),
  );
  for (const { consume } of changes) if (consume) database.run(sql.CONSUME_MESSAGES, { ...consume });
  each(sql.WAKE_LISTENERS, [
    ...new Set([...rows.filter(({ listens }) => listens), ...posts].map(({ id }) => id)),
  ]);
  each(sql.ADD_PROGRESS, sumTallies(changes.flatMap(({ tally = [] }) => tally)));
  each(sql.REMOVE_ROWS, removed);
  each(sql.REMOVE_INBOXES, removed);
}

function toColumns({ id, revision, kind, name, state, dueAt, listens, rank, body }: Row): unknown[] {
  return [id, revision, kind, name, state, dueAt, listens, rank, body];
}
