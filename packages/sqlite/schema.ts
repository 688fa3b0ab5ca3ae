import { GROUPS } from './groups.js';

/** Raised, with a migration from every earlier one, whenever what is stored changes. */
export const FORMAT = 2;

const ORDER_OF_WORK = `
  CREATE INDEX samu_rows_timers ON samu_rows (due) WHERE due > 0;
  CREATE INDEX samu_rows_by_age ON samu_rows (queue, since) WHERE due = 0;
  CREATE INDEX samu_rows_by_rank ON samu_rows (queue, priority DESC, rank, since) WHERE due = 0;`;

/** The trees that each of the latest writes touched, for other processes' subscribers. */
const CHANGES = 'CREATE TABLE samu_changes (position INTEGER PRIMARY KEY, trees TEXT NOT NULL);';

/** `due` is a time, NULL for never, or 0 once the row waits for a worker, as it has done `since`. */
export const SCHEMA = `
  CREATE TABLE samu_format (version INTEGER NOT NULL);
  INSERT INTO samu_format VALUES (${FORMAT});

  CREATE TABLE samu_rows (
    sequence    INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    revision    TEXT NOT NULL,
    kind        TEXT NOT NULL,
    name        TEXT NOT NULL,
    state       TEXT NOT NULL,
    due         INTEGER,
    listens     INTEGER NOT NULL,
    rank        INTEGER NOT NULL,
    queue       TEXT NOT NULL DEFAULT 'default',
    priority    INTEGER NOT NULL DEFAULT 0,
    since       INTEGER NOT NULL DEFAULT 0,
    phase       TEXT NOT NULL DEFAULT 'waiting',
    claims      INTEGER NOT NULL DEFAULT 0,
    descendants INTEGER NOT NULL DEFAULT 0,
    completed   INTEGER NOT NULL DEFAULT 0,
    failed      INTEGER NOT NULL DEFAULT 0,
    cancelled   INTEGER NOT NULL DEFAULT 0,
    unread      INTEGER NOT NULL DEFAULT 0,
    body        TEXT NOT NULL
  );
  ${GROUPS}
  ${ORDER_OF_WORK}

  CREATE TABLE samu_inbox (
    position INTEGER PRIMARY KEY,
    id       TEXT NOT NULL,
    message  TEXT NOT NULL
  );
  CREATE INDEX samu_inbox_by_id ON samu_inbox (id);
  ${CHANGES}
`;

/**
 * It runs as one transaction, and rewrites no row. Two columns get new names, so that a process of the old release,
 * which looked at the format only when it connected, can neither write nor read from then on.
 */
export const FROM_FORMAT_1 = `
  DROP INDEX samu_rows_due;
  ALTER TABLE samu_rows RENAME COLUMN due_at TO due;
  ALTER TABLE samu_rows RENAME COLUMN total TO descendants;
  ALTER TABLE samu_rows ADD COLUMN queue TEXT NOT NULL DEFAULT 'default';
  ALTER TABLE samu_rows ADD COLUMN priority INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE samu_rows ADD COLUMN since INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE samu_rows ADD COLUMN unread INTEGER NOT NULL DEFAULT 0;
  ${ORDER_OF_WORK}
  ${CHANGES}
  UPDATE samu_format SET version = 2;
`;

/** For a store of format 2 that has no groups. Their index serves every list, so the two others go. */
export const ADD_GROUPS = `
  DROP INDEX samu_rows_roots;
  DROP INDEX samu_rows_failed;
  ALTER TABLE samu_rows ADD COLUMN phase TEXT NOT NULL DEFAULT 'waiting';
  ${GROUPS}
`;
