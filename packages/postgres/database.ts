import type * as Pg from 'pg';
import type { StoredRow } from '../runtime/store/contract.js';
import type { Connections } from './connections.js';
import { parseRow } from './rows.js';
import { FORMAT, schemaSql } from './sql/schema.js';

const [DEADLOCK, NO_PRIVILEGE, NO_SCHEMA] = ['40P01', '42501', '3F000'];

const EXAMINE = `SELECT json_build_array(
  current_setting('server_version_num')::integer, current_setting('server_encoding'), to_regclass($1) IS NOT NULL)::text`;

function sqlStateOf(error: unknown): string | undefined {
  return ((error as Error).cause as Partial<Pg.DatabaseError> | undefined)?.code;
}

/** Samu's functions in one schema. Each call is one statement, with no session state, so any pooler can carry it. */
export class Database {
  /** @param schema As a quoted identifier. */
  constructor(
    readonly connections: Connections,
    readonly schema: string,
  ) {}

  /** Creates the schema unless it exists. A newer one is refused before anything is written. */
  async setUp(): Promise<void> {
    const { connections, schema } = this;
    const query = async (text: string, ...values: string[]): Promise<string> =>
      (await connections.query(text, values, connections.side))[0] ?? '';
    try {
      const answer = await query(EXAMINE, `${schema}.samu_format`);
      const [version, encoding, exists] = JSON.parse(answer) as [number, string, boolean];
      if (version < 140_000) throw new Error('Samu needs Postgres 14 or later.');
      if (encoding !== 'UTF8')
        throw new Error(`Samu needs a database in UTF8, and this one is in ${encoding}.`);
      if (!exists) await query(schemaSql(schema));
      const format = await query(`SELECT max(version)::text FROM ${schema}.samu_format`);
      if (format !== String(FORMAT))
        throw new Error(
          `The schema ${schema} has format ${format}, and this version of Samu reads up to format ${FORMAT}. Upgrade Samu.`,
        );
    } catch (cause) {
      if (![NO_PRIVILEGE, NO_SCHEMA].includes(sqlStateOf(cause) ?? '')) throw cause;
      const fix = "Have its owner run the SQL of 'samu migrate --print', and grant this role the use of it";
      throw new Error(
        `This role may not create or use the schema ${schema}. ${fix}. ${(cause as Error).message}`,
        { cause },
      );
    }
  }

  async rows(ids: readonly string[]): Promise<(StoredRow | undefined)[]> {
    return (
      await this.connections.query(`SELECT ${this.schema}.samu_read($1::jsonb)`, [JSON.stringify(ids)])
    ).map(parseRow);
  }

  async read<T>(job: 'list' | 'inbox_page' | 'changes_since' | 'census', given: unknown): Promise<T> {
    return this.send(`SELECT ${this.schema}.samu_${job}($1::jsonb)::text`, [JSON.stringify(given)]);
  }

  /** A row that is created while a write takes its locks is locked out of order. The loser of that deadlock has done nothing. */
  async commit<T>(job: 'write' | 'claim' | 'renew' | 'seize' | 'catch_up', given: unknown): Promise<T> {
    const pool = job === 'renew' ? this.connections.side : undefined;
    for (let tries = 1; ; tries++) {
      try {
        return await this.send(`CALL ${this.schema}.samu_commit($1, $2)`, [job, JSON.stringify(given)], pool);
      } catch (error) {
        if (sqlStateOf(error) !== DEADLOCK || tries === 3) throw error;
      }
    }
  }

  private async send<T>(text: string, values: string[], pool?: Pg.Pool): Promise<T> {
    return JSON.parse((await this.connections.query(text, values, pool))[0] ?? 'null') as T;
  }
}
