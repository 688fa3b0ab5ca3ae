/** Raised, with a migration from every earlier one, whenever what is stored changes. */
export const FORMAT = 1;

// The tables have a prefix and the version has a table, so that the file can be an application's own.
export const SCHEMA = `
  CREATE TABLE IF NOT EXISTS samu_format (version INTEGER NOT NULL);
  INSERT INTO samu_format SELECT ${FORMAT} WHERE NOT EXISTS (SELECT 1 FROM samu_format);

  CREATE TABLE IF NOT EXISTS samu_rows (
    sequence  INTEGER PRIMARY KEY,
    id        TEXT NOT NULL UNIQUE,
    revision  TEXT NOT NULL,
    kind      TEXT NOT NULL,
    name      TEXT NOT NULL,
    state     TEXT NOT NULL,
    due_at    INTEGER,
    listens   INTEGER NOT NULL,
    rank      INTEGER NOT NULL,
    claims    INTEGER NOT NULL DEFAULT 0,
    total     INTEGER NOT NULL DEFAULT 0,
    completed INTEGER NOT NULL DEFAULT 0,
    failed    INTEGER NOT NULL DEFAULT 0,
    cancelled INTEGER NOT NULL DEFAULT 0,
    body      TEXT NOT NULL
  );
  CREATE INDEX IF NOT EXISTS samu_rows_due ON samu_rows (due_at, rank) WHERE due_at IS NOT NULL;
  CREATE INDEX IF NOT EXISTS samu_rows_roots ON samu_rows (sequence) WHERE kind = 'root';
  CREATE INDEX IF NOT EXISTS samu_rows_failed ON samu_rows (sequence) WHERE state = 'failed';

  CREATE TABLE IF NOT EXISTS samu_inbox (
    position INTEGER PRIMARY KEY,
    id       TEXT NOT NULL,
    message  TEXT NOT NULL
  );
  CREATE INDEX IF NOT EXISTS samu_inbox_by_id ON samu_inbox (id);
`;
