// Each call into libsql costs far more than a row does, so a statement takes a whole batch as one JSON
// array, and a query gives its whole answer as one. `item` is an element of that array.
import type { ListQuery } from '../runtime/store/contract.js';
import { BATCH_CHARS, INBOX_PAGE } from '../runtime/store/limits.js';

const IDS = 'SELECT value FROM json_each(:items)';

// The cast keeps one record that was damaged into a blob from failing the whole query.
const FIELDS = `'id', id, 'revision', revision, 'kind', kind, 'name', name, 'state', state, 'rank', rank,
  'body', CAST(body AS TEXT)`;

const STORED_ROW = `json_object(${FIELDS}, 'sequence', sequence,
  'progress', json_object('total', total, 'completed', completed, 'failed', failed, 'cancelled', cancelled))`;

export const HAS_FORMAT = `SELECT count(*) FROM sqlite_master WHERE name = 'samu_format'`;

export const READ_FORMAT = 'SELECT json_quote(max(version)) FROM samu_format';

/** Changes whenever another connection commits. */
export const DATA_VERSION = 'SELECT data_version FROM pragma_data_version';

export const NEXT_DUE = 'SELECT json_quote(min(due_at)) FROM samu_rows WHERE due_at IS NOT NULL';

export const READ_ROWS = `SELECT json_group_array(${STORED_ROW}) FROM samu_rows WHERE id IN (${IDS})`;

export const READ_REVISIONS = `SELECT json_group_array(json_array(id, revision)) FROM samu_rows WHERE id IN (${IDS})`;

/** A partial index is only used where the query spells its condition out. */
export function listRows({ rootsOnly, state }: ListQuery): string {
  return `
    SELECT json_group_array(${STORED_ROW} ORDER BY sequence DESC) FROM (
      SELECT * FROM samu_rows
      WHERE ${rootsOnly ? "kind = 'root'" : "kind != 'parcel'"} ${state === 'failed' ? "AND state = 'failed'" : ''}
        AND sequence < :before AND name = coalesce(:name, name) AND state = coalesce(:state, state)
      ORDER BY sequence DESC LIMIT :limit
    )`;
}

export const PUT_ROWS = `
  INSERT INTO samu_rows (id, revision, kind, name, state, due_at, listens, rank, body)
  SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value ->> 6, value ->> 7, value ->> 8
  FROM json_each(:items) WHERE true
  ON CONFLICT (id) DO UPDATE SET revision = excluded.revision, name = excluded.name, state = excluded.state,
    due_at = excluded.due_at, listens = excluded.listens, rank = excluded.rank, body = excluded.body, claims = 0`;

export const CONSUME_MESSAGES = `
  DELETE FROM samu_inbox WHERE position IN (SELECT position FROM samu_inbox WHERE id = :id ORDER BY position LIMIT :count)`;

export const POST_MESSAGES = `
  INSERT INTO samu_inbox (id, message)
  SELECT item.value ->> 0, item.value ->> 1 FROM json_each(:items) AS item
  WHERE EXISTS (SELECT 1 FROM samu_rows WHERE id = item.value ->> 0) ORDER BY item.key`;

export const WAKE_LISTENERS = `
  UPDATE samu_rows SET due_at = 0
  WHERE id IN (${IDS}) AND listens AND due_at IS NOT 0 AND EXISTS (SELECT 1 FROM samu_inbox WHERE id = samu_rows.id)`;

export const ADD_PROGRESS = `
  UPDATE samu_rows SET total = total + (item.value ->> 'total'), completed = completed + (item.value ->> 'completed'),
    failed = failed + (item.value ->> 'failed'), cancelled = cancelled + (item.value ->> 'cancelled')
  FROM json_each(:items) AS item WHERE samu_rows.id = item.value ->> 'id'`;

export const REMOVE_ROWS = `DELETE FROM samu_rows WHERE id IN (${IDS})`;

export const REMOVE_INBOXES = `DELETE FROM samu_inbox WHERE id IN (${IDS})`;

/** Rows that are due all get the time 0, so that the index orders them by rank. */
export const RELEASE_TIMERS = 'UPDATE samu_rows SET due_at = 0 WHERE due_at > 0 AND due_at <= :now';

export const READ_READY = `
  SELECT json_group_array(json_object(${FIELDS}, 'claims', claims + 1,
    'hasMail', EXISTS (SELECT 1 FROM samu_inbox WHERE id = ready.id)))
  FROM (
    SELECT *, sum(octet_length(body)) OVER (ORDER BY rank, sequence) - octet_length(body) AS ahead
    FROM (SELECT * FROM samu_rows WHERE due_at = 0 ORDER BY rank, sequence LIMIT :limit)
  ) AS ready WHERE ahead < ${BATCH_CHARS}`;

export const LEASE_ROWS = `
  UPDATE samu_rows SET revision = :revision, due_at = :until, listens = 0, claims = claims + 1 WHERE id IN (${IDS})`;

export const READ_INBOX = `
  SELECT json_group_array(message ORDER BY position) FROM samu_inbox WHERE position IN (
    SELECT position FROM (
      SELECT position, sum(size) OVER (ORDER BY position) - size AS ahead
      FROM (SELECT position, octet_length(message) AS size FROM samu_inbox WHERE id = :id ORDER BY position LIMIT ${INBOX_PAGE})
    ) WHERE ahead < ${BATCH_CHARS}
  )`;

export const RENEW_LEASES = `
  UPDATE samu_rows SET due_at = :until
  FROM json_each(:items) AS item WHERE samu_rows.id = item.value ->> 'id' AND revision = item.value ->> 'revision'`;
