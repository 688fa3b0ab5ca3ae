import { censusTaking } from './census.js';
import { claiming } from './claim.js';
import { reading } from './read.js';
import { tables } from './tables.js';
import { writing } from './write.js';

/** The functions are part of the format. It is raised, with a migration from every earlier one, when they or the tables change. */
export const FORMAT = 2;

/** The advisory lock that processes take turns by: 'samu' in ASCII. */
const LOCK = 0x73616d75;

/**
 * The way in for all that locks rows. It commits before it answers, so a worker that is paused, and reads no answer,
 * holds no lock. And it does not depend on the database's default isolation level.
 */
const commit = (s: string): string => `
CREATE PROCEDURE ${s}.samu_commit(job text, INOUT data text) LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN
    COMMIT;
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
  END IF;
  CASE job${['write', 'claim', 'renew', 'seize', 'catch_up'].map((job) => `\n    WHEN '${job}' THEN data := ${s}.samu_${job}(data::jsonb);`).join('')}
  END CASE;
  COMMIT;
END
$$;`;

/** One statement, so it is atomic however it is sent. It changes nothing where Samu's tables exist. */
export function schemaSql(s: string): string {
  const parts = [tables, ...censusTaking, ...reading, ...writing, ...claiming, commit].map((part) =>
    part(s).trim(),
  );
  return `-- Creates the tables and functions of Samu, format ${FORMAT}, unless they exist.
DO $samu$ BEGIN
PERFORM pg_advisory_xact_lock(${LOCK});
BEGIN
  PERFORM FROM ${s}.samu_format;
  RETURN;
EXCEPTION WHEN undefined_table THEN
END;

-- A role may own the schema, and have no right to create one.
BEGIN
  CREATE SCHEMA IF NOT EXISTS ${s};
EXCEPTION WHEN insufficient_privilege THEN
END;

CREATE TABLE ${s}.samu_format (version integer PRIMARY KEY);
INSERT INTO ${s}.samu_format VALUES (${FORMAT});

${parts.join('\n\n')}
END $samu$;
`;
}
