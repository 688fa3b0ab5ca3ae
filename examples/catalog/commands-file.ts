import { existsSync, rmSync } from 'node:fs';
import Database from 'libsql';

/** The SQLite file for the commands that fill a catalogue. Samu wants one of its own. */
export function commandsFileFor(catalogue: string) {
  const file = `${catalogue}.samu.db`;
  if (existsSync(catalogue)) return holdsCommands(catalogue) ? catalogue : file;
  // The imports of a catalogue that was deleted would pass for done.
  for (const suffix of ['', '-wal', '-shm']) rmSync(file + suffix, { force: true });
  return file;
}

/** Imports that were begun in the catalogue's own file go on there, which is safe since both use libsql. */
function holdsCommands(catalogue: string) {
  const database = new Database(catalogue, { timeout: 10_000 });
  try {
    return database.prepare("SELECT 1 FROM sqlite_master WHERE name = 'samu_format'").all().length > 0;
  } catch {
    // It is no database, which opening it as Samu's says best.
    return true;
  } finally {
    database.close();
  }
}
