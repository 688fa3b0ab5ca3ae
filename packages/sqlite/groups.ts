// The census. Triggers keep it, so no statement that moves a row can forget to count it.
import type { Census, ListQuery } from '../runtime/store/contract.js';
import { COUNTED_ENDS, END_STATES, ENDS_KEPT_MS, MINUTE, toGroup } from '../runtime/store/rules.js';

function isAmong(column: string, texts: readonly string[]): string {
  // `IN` with three or more values would build a table for each row.
  return `(${texts.map((text) => `${column} = '${text}'`).join(' OR ')})`;
}

/** A row that has been claimed since it was last written is running, whatever phase it was put with. */
export const PHASE = `CASE WHEN ${isAmong('state', END_STATES)} THEN 'ended' WHEN due = 0 THEN 'due'
  WHEN claims > 0 THEN 'running' ELSE phase END`;

const MAIN_QUEUE = `CASE WHEN instr(queue, '~') THEN substr(queue, 1, instr(queue, '~') - 1) ELSE queue END`;

const ENTER = 'INSERT INTO samu_groups VALUES (new.group_key, 1) ON CONFLICT DO UPDATE SET size = size + 1;';

const LEAVE = `
  UPDATE samu_groups SET size = size - 1 WHERE key = old.group_key;
  DELETE FROM samu_groups WHERE key = old.group_key AND size = 0;`;

/** Only a put changes a state, and it sets `since` to the present. */
const COUNT_END = `
  INSERT INTO samu_ends VALUES (CAST(new.since / ${MINUTE} AS INTEGER) * ${MINUTE}, new.state, 1)
  ON CONFLICT DO UPDATE SET arrivals = arrivals + 1;`;

/** It counts the rows that there are, and rewrites none: their `group_key` is stored only in its index. */
export const GROUPS = `
  ALTER TABLE samu_rows ADD COLUMN group_key TEXT AS (
    CASE WHEN kind != 'parcel' THEN kind || ' ' || name || ' ' || state || ' ' || ${MAIN_QUEUE} || ' ' || ${PHASE} END
  );
  CREATE INDEX samu_rows_by_group ON samu_rows (group_key) WHERE kind != 'parcel';

  CREATE TABLE samu_groups (key TEXT PRIMARY KEY, size INTEGER NOT NULL) WITHOUT ROWID;
  INSERT INTO samu_groups SELECT group_key, count(*) FROM samu_rows WHERE kind != 'parcel' GROUP BY group_key;
  CREATE TRIGGER samu_row_added AFTER INSERT ON samu_rows WHEN new.kind != 'parcel' BEGIN ${ENTER} END;
  CREATE TRIGGER samu_row_removed AFTER DELETE ON samu_rows WHEN old.kind != 'parcel' BEGIN ${LEAVE} END;
  CREATE TRIGGER samu_row_moved AFTER UPDATE OF name, state, queue, due, claims, phase ON samu_rows
    WHEN new.group_key != old.group_key BEGIN ${LEAVE} ${ENTER} END;

  CREATE TABLE samu_ends (
    minute   INTEGER NOT NULL,
    state    TEXT NOT NULL,
    arrivals INTEGER NOT NULL,
    PRIMARY KEY (minute, state)
  ) WITHOUT ROWID;
  CREATE TRIGGER samu_row_added_ended AFTER INSERT ON samu_rows
    WHEN ${isAmong('new.state', COUNTED_ENDS)} AND new.kind != 'parcel' BEGIN ${COUNT_END} END;
  CREATE TRIGGER samu_row_ended AFTER UPDATE OF state ON samu_rows
    WHEN ${isAmong('new.state', COUNTED_ENDS)} AND new.state != old.state AND new.kind != 'parcel'
    BEGIN ${COUNT_END} END;
  CREATE TRIGGER samu_minute_added AFTER INSERT ON samu_ends
    BEGIN DELETE FROM samu_ends WHERE minute < new.minute - ${ENDS_KEPT_MS}; END;
`;

/** For GLOB. A key has as many spaces as this, so no star reaches beyond its word. */
export function toKeyPattern({ rootsOnly, name, state, queue, phase }: ListQuery): string {
  return [rootsOnly ? 'root' : undefined, name, state, queue, phase]
    .map((word) => word?.replace(/[*?[]/g, '[$&]') ?? '*')
    .join(' ');
}

export function toCensus(answer: unknown): Census {
  const { groups, ...rest } = answer as Omit<Census, 'groups'> & { groups: [string, number][] };
  return { ...rest, groups: groups.map(([key, count]) => ({ ...toGroup(key), count })) };
}
