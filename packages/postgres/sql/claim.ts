import { BATCH_BYTES } from '../../runtime/store/limits.js';
import { oldestDue, releaseTimers } from './census.js';
import { inboxPage } from './read.js';
import { routine, withinBytes } from './routine.js';
import { wake } from './write.js';

/** How many rows one claim delivers arrivals to. */
const AT_ONCE = 2000;

const ORDERS = { age: 'since, sequence', rank: 'priority DESC, rank, since, sequence' };

/**
 * A backlog leaves its entries in the indexes until the next vacuum, ahead of all that are live.
 * So a claim steps over them once, to find `heads`, and its other searches begin there.
 */
const dueIn = (s: string): string =>
  `${s}.samu_rows WHERE due = 0 AND queue = q.name AND since >= (heads -> q.name)::bigint`;

/** The first due rows of the served queues. Each queue's part of the index is read only as far as needed. */
const firstDue = (s: string, order: keyof typeof ORDERS, limit: string, rest: string): string => `
    SELECT r.* FROM unnest(served) AS q (name), LATERAL (
      SELECT id, since, sequence, priority, rank, descendants, mail_first, mail_end, octet_length(body) AS size
      FROM ${dueIn(s)} ${rest.replace('…', `ORDER BY ${ORDERS[order]} LIMIT ${limit}`)}
    ) r ORDER BY ${ORDERS[order]} LIMIT ${limit}`;

/**
 * A busy parent is locked nearly all the time by its children's tallies, and would be skipped for ever.
 * So a claim waits a moment for the oldest row if that is a parent, before it holds any lock of its own.
 */
const awaitParent = (s: string): string =>
  routine(
    `${s}.samu_await_row(target text) RETURNS void`,
    `
BEGIN
  PERFORM FROM ${s}.samu_rows WHERE id = target FOR NO KEY UPDATE;
EXCEPTION WHEN lock_not_available THEN
END`,
    '100ms',
  );

/** Gives the claims, the queues that still have due rows, and the time of the next timer. */
const claim = (s: string): string =>
  routine(
    `${s}.samu_claim(given jsonb) RETURNS json`,
    `
DECLARE
  now bigint := given ->> 'now';
  served text[] := ARRAY(SELECT jsonb_array_elements_text(given -> 'queues'));
  most integer := given ->> 'limit';
  by_age integer := given ->> 'byAge';
  heads jsonb := (${oldestDue(s)});
  oldest record;
  target text;
  ids text[];
  claims json := '[]';
BEGIN
  ${firstDue(s, 'age', '1', '…')} INTO oldest;
  IF oldest.descendants > 0 OR oldest.mail_end > oldest.mail_first THEN PERFORM ${s}.samu_await_row(oldest.id); END IF;

  FOR target IN SELECT DISTINCT id FROM ${s}.samu_arrivals ORDER BY id LIMIT ${AT_ONCE} LOOP
    PERFORM FROM ${s}.samu_rows WHERE id = target FOR NO KEY UPDATE SKIP LOCKED;
    IF FOUND THEN
      PERFORM ${s}.samu_deliver(target);${wake(s, 'ARRAY[target]')};
    ELSE
      -- In one statement, or a row with this id and its signals could commit between the look and the deletion.
      DELETE FROM ${s}.samu_arrivals WHERE id = target AND NOT EXISTS (SELECT FROM ${s}.samu_rows WHERE id = target);
    END IF;
  END LOOP;
${releaseTimers(s)}
  IF target IS NOT NULL OR ids <> '{}' THEN heads := (${oldestDue(s)}); END IF;

  WITH aged AS MATERIALIZED (${firstDue(s, 'age', 'by_age', '… FOR NO KEY UPDATE SKIP LOCKED')}
  ), ranked AS MATERIALIZED (${firstDue(
    s,
    'rank',
    '(most - by_age)',
    'AND id NOT IN (SELECT id FROM aged) … FOR NO KEY UPDATE SKIP LOCKED',
  )}
  )
  SELECT array_agg(id ORDER BY ${ORDERS.rank}) INTO ids FROM (${withinBytes(
    BATCH_BYTES,
    `SELECT id, priority, rank, since, sequence, place, size + CASE WHEN mail_end > mail_first THEN (
      SELECT sum(size) FROM (${inboxPage(s, 'c.id', 'c.mail_first')}) page
    ) ELSE 0 END AS size FROM (
      SELECT *, 2 * row_number() OVER () - (given -> 'isAgeFirst')::boolean::integer * 2 + 1 AS place FROM aged
      UNION ALL SELECT *, 2 * row_number() OVER () FROM ranked
    ) c`,
  )}) taken;

  IF ids IS NOT NULL THEN
    WITH leased AS (
      UPDATE ${s}.samu_rows r SET revision = given ->> 'revision', due = (given ->> 'until')::bigint, listens = false,
        phase = 'running', claims = r.claims + 1
      WHERE id = ANY (ids) RETURNING r.*
    )
    SELECT json_object_agg(id, json_build_array(kind, name, state, rank, l.claims, since, body,
      CASE WHEN mail_end > mail_first THEN (
        SELECT json_agg(message ORDER BY place) FROM (${inboxPage(s, 'l.id', 'l.mail_first')}) page
      ) END)) INTO claims FROM leased l;
  END IF;

  RETURN json_build_array(coalesce(ids, '{}'), claims,
    ARRAY(SELECT q.name FROM jsonb_object_keys(heads) AS q (name), LATERAL (SELECT FROM ${dueIn(s)} ORDER BY ${ORDERS.age} LIMIT 1) r),
    (SELECT due FROM ${s}.samu_rows WHERE due > 0 ORDER BY due LIMIT 1));
END`,
  );

/** The rows come in the order of their ids, as for a write. */
const renew = (s: string): string =>
  routine(
    `${s}.samu_renew(given jsonb) RETURNS json`,
    `
DECLARE
  item jsonb;
BEGIN
  FOR item IN SELECT jsonb_array_elements(given -> 'rows') LOOP
    UPDATE ${s}.samu_rows SET due = (given ->> 'until')::bigint WHERE id = item ->> 0 AND revision = item ->> 1;
  END LOOP;
  RETURN 'true';
END`,
  );

const seize = (s: string): string =>
  routine(
    `${s}.samu_seize(given jsonb) RETURNS json`,
    `
BEGIN
  UPDATE ${s}.samu_rows SET revision = given ->> 'revision', due = (given ->> 'until')::bigint, listens = false, phase = 'running'
  WHERE id = given ->> 'id';
  RETURN 'true';
END`,
  );

export const claiming = [awaitParent, claim, renew, seize];
