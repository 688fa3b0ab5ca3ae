// What a round's ledger has to show, given the callers' own rows that the database has kept. Nothing here asks the store.
import { deepStrictEqual as same } from 'node:assert/strict';
import { readLedger } from './ledger.js';

const VERBS = { start: 'ran', signal: 'heard' };

const owed = (calls) => calls.flatMap(({ kind, mark }) => (kind in VERBS ? `${VERBS[kind]} ${mark}` : []));
const done = (file) => readLedger(file).map(({ key }) => key);

export function isCaughtUp(file, calls) {
  const effects = new Set(done(file));
  return owed(calls).every((effect) => effects.has(effect));
}

/** Exactly the committed calls took effect, and a key that any of them used started one command. */
export function judgeEffects(file, calls) {
  same(done(file).sort(), owed(calls).sort());
  for (const { key, id } of calls.filter(({ key }) => key !== null)) {
    const starts = calls.filter((call) => call.key === key && call.kind === 'start');
    same({ key, started: starts.map((start) => start.id) }, { key, started: [id] });
  }
}

/** A handler may run again, but the command keeps each signal once, and those of one transaction in order. */
export function judgeHeard(heard, calls) {
  const signals = calls.filter(({ kind }) => kind === 'signal');
  same(heard.toSorted(), signals.map(({ mark }) => mark).sort());
  for (const caller of new Set(signals.map((signal) => signal.caller))) {
    const sent = signals.filter((signal) => signal.caller === caller).map(({ mark }) => mark);
    same(
      heard.filter((mark) => sent.includes(mark)),
      sent,
    );
  }
}
