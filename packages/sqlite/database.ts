import { setTimeout as sleep } from 'node:timers/promises';
import type Libsql from 'libsql';
import { importPeers } from '../../plugins/peers/index.js';
import type { Logger } from '../runtime/store/contract.js';
import { asBytes, parseAnswer } from './answers.js';
import { ADD_GROUPS, FORMAT, FROM_FORMAT_1, SCHEMA } from './schema.js';
import { READ_FORMAT, READ_TABLES } from './statements.js';

/** How long to wait for another process to finish its write. */
const PATIENCE_MS = 30_000;

export type Bindings = Record<string, string | number | null>;

/** One connection, with its statements prepared once. */
export class Database {
  private readonly statements = new Map<string, Libsql.Statement<[Bindings]>>();

  private constructor(private readonly connection: Libsql.Database) {}

  static async open(path: string, logger: Logger): Promise<Database> {
    const { default: Connection } = await importPeers('samu/sqlite', 'libsql', import('libsql'));
    let database: Database | undefined;
    try {
      database = new Database(new Connection(path));
      await database.setUp();
      await database.warnIfShared(path, logger);
      return database;
    } catch (cause) {
      database?.close();
      throw new Error(
        `The SQLite database ${JSON.stringify(path)} cannot be opened: ${(cause as Error).message}`,
        { cause },
      );
    }
  }

  /** Gives the rowid of the latest insert. */
  run(sql: string, parameters: Bindings): number {
    return Number(this.using(sql, String, (statement) => statement.run(parameters)).lastInsertRowid);
  }

  /** The one value that a query gives, which is JSON. */
  query(sql: string, parameters: Bindings = {}): unknown {
    const [bytes] = this.using(sql, asBytes, (statement) => statement.raw(true).get(parameters)) as [Buffer];
    return parseAnswer(bytes);
  }

  /** Runs `work` as one write transaction, whose commit is synced to disk. */
  transaction<T>(work: () => T): Promise<T> {
    return this.patiently(() => {
      this.connection.exec('BEGIN IMMEDIATE');
      try {
        const result = work();
        this.connection.exec('COMMIT');
        return result;
      } finally {
        if (this.connection.inTransaction) this.connection.exec('ROLLBACK');
      }
    });
  }

  /** Waits for a lock between tries. SQLite's own busy timeout would block the event loop. */
  async patiently<T>(work: () => T): Promise<T> {
    const deadline = performance.now() + PATIENCE_MS;
    for (let tries = 1; ; tries++) {
      // libsql aborts the process if a closed connection is used.
      if (!this.connection.open) throw new Error('The SQLite connection is closed.');
      try {
        return work();
      } catch (error) {
        const isBusy = /^SQLITE_(BUSY|LOCKED|PROTOCOL)/.test(String((error as { code?: unknown }).code));
        if (!isBusy || performance.now() > deadline) throw error;
      }
      await sleep(Math.random() * Math.min(tries, 20));
    }
  }

  /** libsql keeps the file open until its statements are collected, so closing alone leaves commits in the log. */
  checkpoint(): void {
    try {
      if (this.connection.open) this.connection.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // Another connection is at work, and nothing is lost: the log stays beside the file.
    }
  }

  close(): void {
    this.statements.clear();
    if (this.connection.open) this.connection.close();
  }

  private using<T>(
    sql: string,
    adapt: (sql: string) => string,
    use: (statement: Libsql.Statement<[Bindings]>) => T,
  ): T {
    if (!this.connection.open) throw new Error('The SQLite connection is closed.');
    const statement = this.statements.get(sql) ?? this.connection.prepare<[Bindings]>(adapt(sql));
    // A statement that failed is not kept: libsql may not have reset it.
    this.statements.delete(sql);
    const result = use(statement);
    this.statements.set(sql, statement);
    return result;
  }

  private async setUp(): Promise<void> {
    // The format is read before anything is written, even the journal mode.
    const missing = await this.patiently(() => this.missingSchema());
    await this.patiently(() =>
      this.connection.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON'),
    );
    if (missing === undefined) return;
    await this.transaction(() => {
      // Another process may have been quicker.
      const latest = this.missingSchema();
      if (latest !== undefined) this.connection.exec(latest);
    });
  }

  /** The SQL that brings the file up to date, unless it is. */
  private missingSchema(): string | undefined {
    const tables = this.query(READ_TABLES) as string[];
    if (!tables.includes('samu_format')) return SCHEMA;
    const format = this.query(READ_FORMAT);
    if (format === 1) return FROM_FORMAT_1 + ADD_GROUPS;
    if (format === FORMAT) return tables.includes('samu_groups') ? undefined : ADD_GROUPS;
    throw new Error(
      `it has format ${JSON.stringify(format)}, and this version of Samu reads up to format ${FORMAT}. Upgrade Samu.`,
    );
  }

  /** The locks of a file belong to the process, so a second copy of SQLite in it neither sees them nor leaves them alone. */
  private async warnIfShared(file: string, logger: Logger): Promise<void> {
    const all = (await this.patiently(() => this.query(READ_TABLES))) as string[];
    const tables = all.filter((name) => !name.startsWith('samu_'));
    if (tables.length === 0) return;
    const risk = 'If another SQLite library opens it in this process, commands are lost without an error';
    logger.warn(
      { file, tables },
      `The SQLite file holds other tables. ${risk}. Give Samu a file of its own.`,
    );
  }
}
