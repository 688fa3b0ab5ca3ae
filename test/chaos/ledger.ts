// The outside system of one saga: a file that is only appended to, so what it has taken survives any kill.
import { appendFileSync, constants, readFileSync } from 'node:fs';

/** The first entry for each key, in order. A later one is a repeat, which an idempotent system ignores. */
export function readLedger(file) {
  const byKey = new Map();
  // The last piece is empty, or is being written.
  for (const line of readFileSync(file, 'utf8').split('\n').slice(0, -1)) {
    const entry = JSON.parse(line);
    if (byKey.has(entry.key)) byKey.get(entry.key).repeats.push(entry);
    else byKey.set(entry.key, { ...entry, repeats: [] });
  }
  return [...byKey.values()];
}

/** Gives the entry that holds for the key, which is an earlier one if there is any. */
export function request(file, entry) {
  appendFileSync(file, `${JSON.stringify(entry)}\n`, { flag: constants.O_WRONLY | constants.O_APPEND });
  return readLedger(file).find(({ key }) => key === entry.key);
}
