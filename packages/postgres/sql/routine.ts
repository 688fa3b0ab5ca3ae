/**
 * A table's statistics are often far from the truth here, as when 100,000 rows arrive at once, and a plan that is chosen
 * by them can be quadratic. Every statement is written for one index, and these settings leave the planner no other way.
 */
const SETTINGS = `
  SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
  SET enable_sort = off SET enable_incremental_sort = off SET jit = off SET plan_cache_mode = force_generic_plan`;

/** A function in PL/pgSQL. It gives up waiting for a lock before its caller gives up waiting for the answer. */
export function routine(signature: string, body: string, lockTimeout = '5s'): string {
  return `CREATE FUNCTION ${signature} LANGUAGE plpgsql ${SETTINGS} SET lock_timeout = '${lockTimeout}'\nAS $$${body}\n$$;`;
}

/** Of the candidates, which have a `place` and a `size`, those that begin within `bytes`. */
export function withinBytes(bytes: number, candidates: string): string {
  return `SELECT * FROM (SELECT *, sum(size) OVER (ORDER BY place) - size AS ahead FROM (${candidates}) sized) summed WHERE ahead < ${bytes}`;
}
