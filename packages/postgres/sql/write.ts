// Each function takes a JSON object, which fold.ts makes, and is one transaction.
import { routine } from './routine.js';

const COLUMNS = 'id, revision, kind, name, state, due, since, listens, rank, queue, priority, body, phase';

/** The columns of a row that is given as the JSON array `item`. */
const VALUES = `item ->> 0, item ->> 1, item ->> 2, item ->> 3, item ->> 4, (item ->> 5)::bigint, (item ->> 6)::bigint,
    (item -> 7)::boolean, (item -> 8)::integer, item ->> 9, (item -> 10)::smallint, item ->> 11, item ->> 12`;

const selectRows = (items: string): string =>
  `SELECT ${VALUES.replaceAll('item', 'e.item')} FROM jsonb_array_elements(${items}) AS e (item)`;

/** Changes a row's inbox and tally, if it exists. */
const adjust = (s: string): string =>
  routine(
    `${s}.samu_adjust(target text, consumed bigint, messages jsonb, amounts bigint[]) RETURNS void`,
    `
DECLARE
  first bigint;
  next bigint;
BEGIN
  UPDATE ${s}.samu_rows SET
    mail_first = least(mail_first + consumed, mail_end + jsonb_array_length(messages)),
    mail_end = mail_end + jsonb_array_length(messages),
    descendants = descendants + amounts[1], completed = completed + amounts[2], failed = failed + amounts[3],
    cancelled = cancelled + amounts[4], unread = unread + amounts[5]
  WHERE id = target RETURNING mail_first, mail_end - jsonb_array_length(messages) INTO first, next;
  IF NOT FOUND THEN RETURN; END IF;
  IF messages <> '[]' THEN
    INSERT INTO ${s}.samu_inbox (id, position, message)
    SELECT target, next + place - 1, message FROM jsonb_array_elements_text(messages) WITH ORDINALITY AS m (message, place);
  END IF;
  IF consumed > 0 THEN
    DELETE FROM ${s}.samu_inbox WHERE id = target AND position >= first - consumed AND position < first;
  END IF;
END`,
  );

/** Makes due those of some locked rows that listen and have mail. */
export const wake = (s: string, ids: string): string => `
  UPDATE ${s}.samu_rows SET due = 0, since = least(due, now)
  WHERE id = ANY (${ids}) AND listens AND mail_end > mail_first AND due IS DISTINCT FROM 0`;

/** Moves the arrivals of a locked row to its inbox. */
const deliver = (s: string): string =>
  routine(
    `${s}.samu_deliver(target text) RETURNS void`,
    `
DECLARE
  messages jsonb;
  total bigint;
BEGIN
  WITH taken AS (
    DELETE FROM ${s}.samu_arrivals WHERE id = target AND position <= (
      SELECT max(position) FROM (
        SELECT position, sum(bytes) OVER (ORDER BY position) - bytes AS ahead FROM ${s}.samu_arrivals WHERE id = target
      ) summed WHERE ahead < 16777216
    ) RETURNING position, bytes, message
  )
  SELECT jsonb_agg(message ORDER BY position), sum(bytes) INTO messages, total FROM taken;
  IF messages IS NULL THEN RETURN; END IF;
  PERFORM ${s}.samu_adjust(target, 0, messages, ARRAY[0, 0, 0, 0, total]);
  PERFORM ${s}.samu_deliver(target);
END`,
  );

/**
 * Inserts all the rows, or none, and then gives the id that is in the way. That may be in a caller's transaction
 * that has not ended, for which the other changes of this write must not wait.
 */
const create = (s: string): string =>
  routine(
    `${s}.samu_create(items jsonb) RETURNS text`,
    `
DECLARE
  item jsonb;
BEGIN
  BEGIN
    INSERT INTO ${s}.samu_rows (${COLUMNS}) ${selectRows('items')};
    RETURN NULL;
  EXCEPTION WHEN unique_violation OR lock_not_available THEN
  END;
  FOR item IN SELECT jsonb_array_elements(items) LOOP
    INSERT INTO ${s}.samu_rows (${COLUMNS}) VALUES (${VALUES});
  END LOOP;
  RETURN NULL;
EXCEPTION WHEN unique_violation OR lock_not_available THEN
  RETURN item ->> 0;
END`,
    '10ms',
  );

/**
 * Locks rows in the order of their ids, so that tallies on shared ancestors cannot deadlock. If all conditions hold,
 * it applies everything. Otherwise it applies nothing, and gives the id, revision and state of each row that differs.
 */
const write = (s: string): string =>
  routine(
    `${s}.samu_write(given jsonb) RETURNS json`,
    `
DECLARE
  now bigint := given ->> 'now';
  answer json;
  obstacle text;
  item jsonb;
  ids text[];
BEGIN
  WITH locked AS MATERIALIZED (
    SELECT e.item, r.revision, r.state FROM jsonb_array_elements(given -> 'lock') AS e (item) LEFT JOIN LATERAL (
      SELECT revision, state FROM ${s}.samu_rows WHERE id = e.item ->> 0 FOR NO KEY UPDATE
    ) r ON true
  )
  SELECT json_agg(json_build_array(l.item ->> 0, revision, state)) INTO answer FROM locked l
  WHERE EXISTS (
    SELECT FROM jsonb_array_elements(l.item -> 1) AS c (condition)
    WHERE revision IS DISTINCT FROM condition ->> 0 AND NOT coalesce(NOT condition -> 1 ? state, false)
  );
  IF answer IS NOT NULL THEN RETURN answer; END IF;

  IF given -> 'create' <> '[]' THEN
    obstacle := ${s}.samu_create(given -> 'create');
    IF obstacle IS NOT NULL THEN RETURN json_build_array(json_build_array(obstacle, '', '')); END IF;
  END IF;

  IF given -> 'put' <> '[]' THEN
    INSERT INTO ${s}.samu_rows (${COLUMNS})
    ${selectRows("given -> 'put'")}
    ON CONFLICT (id) DO UPDATE SET revision = excluded.revision, name = excluded.name, state = excluded.state,
      due = excluded.due, since = excluded.since, listens = excluded.listens, rank = excluded.rank,
      queue = excluded.queue, priority = excluded.priority, body = excluded.body, phase = excluded.phase, claims = 0;
  END IF;

  FOR item IN SELECT jsonb_array_elements(given -> 'adjust') LOOP
    -- What has arrived was sent before the messages of this write.
    IF EXISTS (SELECT FROM ${s}.samu_arrivals WHERE id = item ->> 0) THEN PERFORM ${s}.samu_deliver(item ->> 0); END IF;
    PERFORM ${s}.samu_adjust(item ->> 0, (item -> 1)::bigint, item -> 2, (item ->> 3)::bigint[]);
  END LOOP;

  IF given -> 'wake' <> '[]' THEN
    ids := ARRAY(SELECT jsonb_array_elements_text(given -> 'wake'));${wake(s, 'ids')};
  END IF;

  IF given -> 'remove' <> '[]' THEN
    ids := ARRAY(SELECT jsonb_array_elements_text(given -> 'remove'));
    DELETE FROM ${s}.samu_rows WHERE id = ANY (ids);
    DELETE FROM ${s}.samu_inbox WHERE id = ANY (ids);
    DELETE FROM ${s}.samu_arrivals WHERE id = ANY (ids);
  END IF;

  IF given ->> 'trees' <> '' THEN
    INSERT INTO ${s}.samu_changes VALUES (pg_current_xact_id(), clock_timestamp(), given ->> 'writer', given ->> 'trees');
  END IF;
  IF (given -> 'sumUp')::boolean THEN PERFORM ${s}.samu_sum_up(now); END IF;
  IF (given -> 'trim')::boolean THEN
    DELETE FROM ${s}.samu_changes WHERE xact = ANY (ARRAY(
      SELECT xact FROM ${s}.samu_changes WHERE at < clock_timestamp() - interval '1 minute' ORDER BY xact FOR UPDATE SKIP LOCKED
    ));
  END IF;
  RETURN '[]';
END`,
  );

/**
 * These two run in a caller's transaction, which an error would spoil, and so keep the caller's own lock timeout.
 * They write no change and send no notification, which would lock the whole server for the caller's commit.
 */
const joining = (s: string): string => `
CREATE FUNCTION ${s}.samu_start(item jsonb) RETURNS json LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO ${s}.samu_rows (${COLUMNS}) VALUES (${VALUES}) ON CONFLICT DO NOTHING;
  RETURN to_json(FOUND);
END
$$;

CREATE FUNCTION ${s}.samu_signal(item jsonb) RETURNS json LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO ${s}.samu_arrivals (id, message, bytes) VALUES (item ->> 0, item ->> 1, (item -> 2)::integer);
  RETURN 'true';
END
$$;`;

export const writing = [adjust, deliver, create, write, joining];
