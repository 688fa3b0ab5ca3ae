import { COUNTED_ENDS, END_STATES, ENDS_KEPT_MS, MINUTE } from '../../runtime/store/rules.js';
import { routine } from './routine.js';

/** How many timers one call releases. */
export const TIMERS_AT_ONCE = 2000;

const listOf = (states: readonly string[]): string => states.map((state) => `'${state}'`).join(', ');

export const PHASE = `CASE WHEN state IN (${listOf(END_STATES)}) THEN 'ended' WHEN due = 0 THEN 'due' ELSE phase END`;

/** The name of a row's group: five words. */
export const GROUP = `kind || ' ' || name || ' ' || state || ' ' || split_part(queue, '~', 1) || ' ' || ${PHASE}`;

const grouped = (table: string, sign: number): string =>
  `SELECT ${GROUP} AS grp, ${sign} AS amount FROM ${table} WHERE kind <> 'parcel'`;

const ENDED = `kind <> 'parcel' AND state IN (${listOf(COUNTED_ENDS)})`;

const ended = (more = ''): string =>
  `SELECT 'end ' || since / ${MINUTE} * ${MINUTE} || ' ' || state, 1 FROM new_rows WHERE ${ENDED} ${more}`;

const EVENTS = {
  INSERT: ['NEW TABLE AS new_rows', grouped('new_rows', 1), ended()],
  DELETE: ['OLD TABLE AS old_rows', grouped('old_rows', -1)],
  UPDATE: [
    'OLD TABLE AS old_rows NEW TABLE AS new_rows',
    grouped('new_rows', 1),
    grouped('old_rows', -1),
    ended(`AND (id, state) NOT IN (SELECT id, state FROM old_rows WHERE ${ENDED})`),
  ],
};

/** Each statement only appends what it has changed, so that counting makes no two transactions wait for each other. */
const counting = (s: string): string =>
  Object.entries(EVENTS)
    .map(([event, [tables = '', ...parts]]) => {
      const name = `samu_count_${event.toLowerCase()}`;
      return `CREATE FUNCTION ${s}.${name}() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO ${s}.samu_counts SELECT grp, sum(amount) FROM (
    ${parts.join('\n    UNION ALL ')}
  ) amounts GROUP BY grp HAVING sum(amount) <> 0;
  RETURN NULL;
END
$$;
CREATE TRIGGER ${name} AFTER ${event} ON ${s}.samu_rows REFERENCING ${tables}
  FOR EACH STATEMENT EXECUTE FUNCTION ${s}.${name}();`;
    })
    .join('\n\n');

/** Leaves one row of counts for each group, unless another transaction is doing that. */
const sumUp = (s: string): string =>
  routine(
    `${s}.samu_sum_up(now bigint) RETURNS void`,
    `
BEGIN
  IF NOT (SELECT pg_try_advisory_xact_lock(tableoid::bigint) FROM ${s}.samu_format LIMIT 1) THEN RETURN; END IF;
  WITH taken AS (DELETE FROM ${s}.samu_counts RETURNING *)
  INSERT INTO ${s}.samu_counts SELECT grp, sum(amount) FROM taken
  WHERE CASE WHEN grp LIKE 'end %' THEN split_part(grp, ' ', 2)::bigint > now - ${ENDS_KEPT_MS + MINUTE} ELSE true END
  GROUP BY grp HAVING sum(amount) <> 0;
END`,
  );

export const releaseTimers = (s: string): string => `
  ids := ARRAY(
    SELECT id FROM ${s}.samu_rows WHERE due > 0 AND due <= now ORDER BY due LIMIT ${TIMERS_AT_ONCE} FOR NO KEY UPDATE SKIP LOCKED
  );
  IF ids <> '{}' THEN UPDATE ${s}.samu_rows SET since = due, due = 0 WHERE id = ANY (ids); END IF;`;

/** Makes the counts right for a time, with or without a worker, and tells how many timers it has released. */
const catchUp = (s: string): string =>
  routine(
    `${s}.samu_catch_up(given jsonb) RETURNS json`,
    `
DECLARE
  now bigint := given ->> 'now';
  ids text[];
BEGIN${releaseTimers(s)}
  IF (SELECT count(*) > count(DISTINCT grp) + 1000 FROM ${s}.samu_counts) THEN PERFORM ${s}.samu_sum_up(now); END IF;
  RETURN to_json(cardinality(ids));
END`,
  );

/** An object with the time of the oldest due row of each queue that has one. It steps from one to the next in the index. */
export const oldestDue = (s: string): string => `
    WITH RECURSIVE queues (name, since) AS (
      (SELECT queue, since FROM ${s}.samu_rows WHERE due = 0 ORDER BY queue, since, sequence LIMIT 1)
      UNION ALL
      SELECT next.* FROM queues, LATERAL (
        SELECT queue, r.since FROM ${s}.samu_rows r WHERE due = 0 AND queue > queues.name ORDER BY queue, r.since, sequence LIMIT 1
      ) next
    ) SELECT coalesce(jsonb_object_agg(name, since), '{}') FROM queues`;

export const counts = (s: string): string =>
  `SELECT grp, sum(amount) AS amount FROM ${s}.samu_counts GROUP BY grp HAVING sum(amount) > 0`;

const census = (s: string): string =>
  routine(
    `${s}.samu_census(given jsonb) RETURNS json`,
    `
BEGIN
  RETURN json_build_array(
    (SELECT coalesce(json_object_agg(grp, amount), '{}') FROM (${counts(s)}) summed),
    (${oldestDue(s)}));
END`,
  );

export const censusTaking = [counting, sumUp, catchUp, census];
