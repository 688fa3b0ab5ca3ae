// Each call into libsql costs far more than a row does, so a statement takes a whole batch as one JSON
// array, and a query gives its whole answer as one. `item` is an element of that array.
import { BATCH_BYTES, INBOX_PAGE } from '../runtime/store/limits.js';
import { PHASE } from './groups.js';

const ITEMS = 'SELECT value FROM json_each(:items)';

// The cast keeps one record that was damaged into a blob from failing the whole query.
const FIELDS = `'id', id, 'revision', revision, 'kind', kind, 'name', name, 'state', state, 'rank', rank,
  'sequence', sequence, 'body', CAST(body AS TEXT)`;

const STORED_ROW = `json_object(${FIELDS}, 'unread', unread, 'phase', ${PHASE}, 'dueAt', due,
  'progress', json_object('total', descendants, 'completed', completed, 'failed', failed, 'cancelled', cancelled))`;

/**
 * Of the candidates, which have a `place` and a `size`, those that begin within one batch of bytes.
 * An answer is one string, and libsql aborts the process where that is longer than a string can be.
 */
function withinBatch(candidates: string): string {
  return `SELECT * FROM (SELECT *, sum(size) OVER (ORDER BY place) - size AS ahead FROM (${candidates})) WHERE ahead < ${BATCH_BYTES}`;
}

export const READ_TABLES = `SELECT json_group_array(name) FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'`;

export const READ_FORMAT = 'SELECT json_quote(max(version)) FROM samu_format';

/** Changes whenever another connection commits. */
export const DATA_VERSION = 'SELECT data_version FROM pragma_data_version';

/** The queues that have due rows, and then NULL. It steps from one queue to the next in the index. */
const WITH_DUE_QUEUES = `
  WITH RECURSIVE queues (name) AS (
    SELECT min(queue) FROM samu_rows WHERE due = 0
    UNION ALL
    SELECT (SELECT min(queue) FROM samu_rows WHERE due = 0 AND queue > queues.name) FROM queues WHERE name IS NOT NULL
  )`;

/** The next timer, and the queues that have due rows. */
export const READ_DUE = `${WITH_DUE_QUEUES}
  SELECT json_array((SELECT min(due) FROM samu_rows WHERE due > 0), json_group_array(name)) FROM queues WHERE name IS NOT NULL`;

export const READ_CENSUS = `${WITH_DUE_QUEUES}
  SELECT json_object(
    'groups', (SELECT json_group_array(json_array(key, size)) FROM samu_groups),
    'ends', (SELECT json_group_array(json_object('minute', minute, 'state', state, 'count', arrivals)) FROM samu_ends),
    'oldest', json_group_array(json_object('queue', name, 'since', (
      SELECT min(since) FROM samu_rows INDEXED BY samu_rows_by_age WHERE due = 0 AND queue = queues.name
    )))
  ) FROM queues WHERE name IS NOT NULL`;

/** The rows of the first ids, with `null` for one that is missing. */
export const READ_ROWS = `
  SELECT json_group_array(CASE WHEN id IS NOT NULL THEN ${STORED_ROW} END ORDER BY place) FROM (${withinBatch(`
    SELECT item.key AS place, sequence AS found, coalesce(octet_length(body), 0) AS size
    FROM json_each(:items) AS item LEFT JOIN samu_rows ON samu_rows.id = item.value`)})
  LEFT JOIN samu_rows ON sequence = found`;

export const READ_REVISIONS = `SELECT json_group_array(json_array(id, revision, state)) FROM samu_rows WHERE id IN (${ITEMS})`;

function newestOfGroup(below: string): string {
  return `(SELECT max(sequence) FROM samu_rows INDEXED BY samu_rows_by_group
    WHERE kind != 'parcel' AND group_key = key AND sequence < ${below})`;
}

/**
 * Merges the groups that match, newest first: with ORDER BY, a recursive query takes its rows from a priority queue.
 * It is one statement, so it sees a row that moves between groups in exactly one of them.
 */
export const LIST_IDS = `
  WITH RECURSIVE merged (key, found) AS (
    SELECT key, ${newestOfGroup(':before')} FROM samu_groups WHERE key GLOB :pattern
    UNION ALL
    SELECT key, ${newestOfGroup('found')} FROM merged WHERE found IS NOT NULL
    ORDER BY 2 DESC LIMIT :limit
  )
  SELECT json_group_array(json_array(id, sequence) ORDER BY sequence DESC) FROM merged CROSS JOIN samu_rows ON sequence = found`;

export const PUT_ROWS = `
  INSERT INTO samu_rows (id, revision, kind, name, state, due, listens, rank, queue, priority, body, phase, since)
  SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value ->> 6, value ->> 7,
    value ->> 8, value ->> 9, value ->> 10, value ->> 11, :now
  FROM json_each(:items) WHERE true
  ON CONFLICT (id) DO UPDATE SET revision = excluded.revision, name = excluded.name, state = excluded.state,
    due = excluded.due, listens = excluded.listens, rank = excluded.rank, queue = excluded.queue,
    priority = excluded.priority, body = excluded.body, phase = excluded.phase, since = excluded.since, claims = 0`;

export const CONSUME_MESSAGES = `
  DELETE FROM samu_inbox WHERE position IN (SELECT position FROM samu_inbox WHERE id = :id ORDER BY position LIMIT :count)`;

export const POST_MESSAGES = `
  INSERT INTO samu_inbox (id, message)
  SELECT item.value ->> 0, item.value ->> 1 FROM json_each(:items) AS item
  WHERE EXISTS (SELECT 1 FROM samu_rows WHERE id = item.value ->> 0) ORDER BY item.key`;

export const WAKE_LISTENERS = `
  UPDATE samu_rows SET due = 0, since = min(coalesce(due, :now), :now)
  WHERE id IN (${ITEMS}) AND listens AND due IS NOT 0 AND EXISTS (SELECT 1 FROM samu_inbox WHERE id = samu_rows.id)`;

export const ADD_PROGRESS = `
  UPDATE samu_rows SET descendants = descendants + (item.value ->> 'total'),
    completed = completed + (item.value ->> 'completed'), failed = failed + (item.value ->> 'failed'),
    cancelled = cancelled + (item.value ->> 'cancelled'), unread = unread + (item.value ->> 'unread')
  FROM json_each(:items) AS item WHERE samu_rows.id = item.value ->> 'id'`;

export const REMOVE_ROWS = `DELETE FROM samu_rows WHERE id IN (${ITEMS})`;

export const REMOVE_INBOXES = `DELETE FROM samu_inbox WHERE id IN (${ITEMS})`;

export const LOG_CHANGE = 'INSERT INTO samu_changes (trees) VALUES (:trees)';

export const TRIM_CHANGES = 'DELETE FROM samu_changes WHERE position <= :position';

export const LAST_CHANGE = 'SELECT coalesce(max(position), 0) FROM samu_changes';

/** The first and last positions after one, and the trees of each. */
export const READ_CHANGES = `
  SELECT json_array(min(position), max(position), json_group_array(trees)) FROM (${withinBatch(`
    SELECT position, position AS place, trees, octet_length(trees) AS size FROM samu_changes WHERE position > :position`)})`;

/** It takes the earliest, and no more than keeps other writers waiting for some milliseconds. */
export const RELEASE_TIMERS = `
  UPDATE samu_rows SET since = due, due = 0
  WHERE sequence IN (SELECT sequence FROM samu_rows WHERE due > 0 AND due <= :now ORDER BY due LIMIT 5000)`;

const ORDERS = { age: 'since, sequence', rank: 'priority DESC, rank, since, sequence' };

/** The sequences of the first due rows of some queues. SQLite stops early in each queue's part of the index. */
export function firstDue(order: keyof typeof ORDERS): string {
  return `
    SELECT json_group_array(sequence) FROM (
      SELECT sequence FROM samu_rows INDEXED BY samu_rows_by_${order}
      WHERE due = 0 AND queue IN (${ITEMS}) ORDER BY ${ORDERS[order]} LIMIT :limit
    )`;
}

export const READ_CLAIMS = `
  SELECT json_group_array(json_object(${FIELDS}, 'claims', claims + 1, 'dueSince', since,
    'hasMail', EXISTS (SELECT 1 FROM samu_inbox WHERE id = samu_rows.id)) ORDER BY place)
  FROM (${withinBatch(`
    SELECT item.key AS place, sequence AS found, octet_length(body) AS size
    FROM json_each(:items) AS item JOIN samu_rows ON sequence = item.value`)})
  JOIN samu_rows ON sequence = found`;

export const LEASE_ROWS = `
  UPDATE samu_rows SET revision = :revision, due = :until, listens = 0, claims = claims + 1 WHERE sequence IN (${ITEMS})`;

export const SEIZE_ROW =
  "UPDATE samu_rows SET revision = :revision, due = :until, listens = 0, phase = 'running' WHERE id = :id";

export const READ_INBOX = `
  SELECT json_group_array(CAST(message AS TEXT) ORDER BY place) FROM (${withinBatch(`
    SELECT position AS place, octet_length(message) AS size FROM samu_inbox
    WHERE id = :id ORDER BY position LIMIT ${INBOX_PAGE} OFFSET :from`)})
  JOIN samu_inbox ON position = place`;

export const RENEW_LEASES = `
  UPDATE samu_rows SET due = :until
  FROM json_each(:items) AS item WHERE samu_rows.id = item.value ->> 'id' AND revision = item.value ->> 'revision'`;
