import Database from 'libsql';
import type { Problem } from './csv/table.js';

export interface Product {
  handle: string;
  title: string;
  /** One for each variant, in cents. */
  prices: number[];
  images: { line: number; source: string }[];
}

/** The shop's own tables. Saving the same thing twice changes nothing. */
export class Repository {
  private readonly database;
  private readonly statements;

  constructor(path: string) {
    const database = (this.database = new Database(path, { timeout: 10_000 }));
    database.exec(`
      CREATE TABLE IF NOT EXISTS products (handle TEXT PRIMARY KEY, title TEXT, prices TEXT, imported_at INTEGER);
      CREATE TABLE IF NOT EXISTS images (handle TEXT, source TEXT, file TEXT, PRIMARY KEY (handle, source));
      CREATE TABLE IF NOT EXISTS problems (batch TEXT, line INTEGER, reason TEXT, PRIMARY KEY (batch, line));`);
    this.statements = {
      // An older import that is resumed late does not undo a newer one.
      product: database.prepare(`INSERT INTO products VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
        SET title = excluded.title, prices = excluded.prices, imported_at = excluded.imported_at
        WHERE excluded.imported_at >= imported_at`),
      image: database.prepare(
        'INSERT INTO images VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET file = coalesce(excluded.file, file)',
      ),
      problems: database.prepare(
        `REPLACE INTO problems SELECT ?, value ->> 'line', value ->> 'reason' FROM json_each(?)`,
      ),
    };
  }

  saveProduct({ handle, title, prices }: Product, importedAt: number) {
    this.statements.product.run(handle, title, JSON.stringify(prices), importedAt);
  }

  saveImage(handle: string, source: string, file: string | undefined) {
    this.statements.image.run(handle, source, file ?? null);
  }

  saveProblems(batch: string, problems: Problem[]) {
    this.statements.problems.run(batch, JSON.stringify(problems));
  }

  problemsOf(batch: string) {
    return this.database
      .prepare('SELECT line, reason FROM problems WHERE batch = ? ORDER BY line')
      .all(batch) as Problem[];
  }
}
