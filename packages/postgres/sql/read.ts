import { BATCH_BYTES, INBOX_PAGE } from '../../runtime/store/limits.js';
import { counts, GROUP, PHASE } from './census.js';
import { routine, withinBytes } from './routine.js';

/** How many characters of trees a subscriber is told, in place of "anything". */
const MOST_TOLD = 2 ** 20;

export const inboxPage = (s: string, id: string, from: string): string =>
  withinBytes(
    BATCH_BYTES,
    `SELECT position AS place, message, octet_length(message) AS size FROM ${s}.samu_inbox
     WHERE id = ${id} AND position >= ${from} AND position < ${from} + ${INBOX_PAGE}`,
  );

/** A text for each of the first ids, in the form that rows.ts reads. A body is no part of any JSON, which would cost ten times as much. */
const read = (s: string): string =>
  routine(
    `${s}.samu_read(ids jsonb) RETURNS SETOF text`,
    `
BEGIN
  RETURN QUERY
  SELECT CASE WHEN id IS NULL THEN '-' ELSE concat_ws(' ',
    kind, id, revision, name, state, rank, sequence, coalesce(due::text, ''), CASE WHEN kind = 'parcel' THEN '' ELSE ${PHASE} END,
    unread + (SELECT coalesce(sum(bytes), 0) FROM ${s}.samu_arrivals a WHERE a.id = part.id),
    descendants, completed, failed, cancelled || chr(10) || body
  ) END
  FROM (${withinBytes(
    BATCH_BYTES,
    `SELECT r.*, place, coalesce(octet_length(body), 0) AS size
       FROM jsonb_array_elements_text(ids) WITH ORDINALITY AS wanted (id, place)
       LEFT JOIN LATERAL (SELECT * FROM ${s}.samu_rows WHERE id = wanted.id LIMIT 1) r ON true`,
  )}) part
  ORDER BY place;
END`,
  );

/** A page of an inbox, and behind that the arrivals. */
const inbox = (s: string): string =>
  routine(
    `${s}.samu_inbox_page(given jsonb) RETURNS json`,
    `
DECLARE
  target text := given ->> 'id';
  first bigint;
  beyond bigint;
BEGIN
  SELECT mail_first + (given ->> 'from')::bigint, mail_first + (given ->> 'from')::bigint - mail_end INTO first, beyond
  FROM ${s}.samu_rows WHERE id = target;
  IF beyond < 0 THEN
    RETURN (SELECT coalesce(json_agg(message ORDER BY place), '[]') FROM (${inboxPage(s, 'target', 'first')}) page);
  END IF;
  RETURN (SELECT coalesce(json_agg(message ORDER BY place), '[]') FROM (${withinBytes(
    BATCH_BYTES,
    `SELECT position AS place, message, bytes AS size FROM ${s}.samu_arrivals
     WHERE id = target ORDER BY position OFFSET beyond LIMIT ${INBOX_PAGE}`,
  )}) page);
END`,
  );

/** The ids that match, newest first, and the lowest sequence of a full page. Being stable, it sees all groups at one moment. */
const list = (s: string): string =>
  routine(
    `${s}.samu_list(given jsonb) RETURNS json STABLE`,
    `
DECLARE
  below bigint := given ->> 'before';
  most integer := given ->> 'limit';
  wanted text;
  ids text[] := '{}';
  sequences bigint[] := '{}';
BEGIN
  FOR wanted IN
    SELECT grp FROM (${counts(s)}) summed, string_to_array(grp, ' ') AS words
    WHERE (words[1] = 'root' OR words[1] = 'child' AND (given ->> 'rootsOnly')::boolean IS NOT TRUE)
      ${['name', 'state', 'queue', 'phase'].map((key, at) => `AND words[${at + 2}] = coalesce(given ->> '${key}', words[${at + 2}])`).join('\n      ')}
  LOOP
    SELECT array_agg(id ORDER BY sequence DESC), array_agg(sequence ORDER BY sequence DESC) INTO ids, sequences FROM (
      SELECT * FROM unnest(ids, sequences) AS so_far (id, sequence)
      UNION ALL (
        SELECT id, sequence FROM ${s}.samu_rows
        WHERE kind <> 'parcel' AND hashtextextended(${GROUP}, 0) = hashtextextended(wanted, 0)
          AND sequence < below AND sequence > coalesce(sequences[most], 0)
        ORDER BY sequence DESC LIMIT most
      ) ORDER BY sequence DESC LIMIT most
    ) newest;
  END LOOP;
  RETURN json_build_array(coalesce(ids, '{}'), sequences[most]);
END`,
  );

/** The present snapshot, and the trees of others' writes that it sees and the one before did not, unless they are too many. */
const changes = (s: string): string =>
  routine(
    `${s}.samu_changes_since(given jsonb) RETURNS json`,
    `
DECLARE
  seen pg_snapshot := given ->> 'snapshot';
BEGIN
  RETURN (
    WITH news AS (
      SELECT trees FROM (
        SELECT writer, trees FROM ${s}.samu_changes
        WHERE xact >= pg_snapshot_xmax(seen) AND xact < pg_snapshot_xmax(pg_current_snapshot())
        UNION ALL
        SELECT writer, trees FROM ${s}.samu_changes WHERE xact = ANY (ARRAY(SELECT pg_snapshot_xip(seen)))
      ) entries WHERE writer <> given ->> 'writer'
    )
    SELECT json_build_array(pg_current_snapshot()::text, CASE
      WHEN pg_snapshot_xmax(seen) <= pg_snapshot_xmax(pg_current_snapshot())
        AND (SELECT coalesce(sum(octet_length(trees)), 0) FROM news) < ${MOST_TOLD}
      THEN (SELECT coalesce(string_agg(trees, ' '), '') FROM news) END)
  );
END`,
  );

export const reading = [read, inbox, list, changes];
