// What a saga's ledger has to show. Nothing here asks the store.
import { deepStrictEqual as same, ok } from 'node:assert/strict';

/**
 * Every round but the last has to be wholly undone, and so has the last unless `isComplete`, but for the step `stuck`.
 * The rollback of `late` may be out of order, since a `retry` ran it. It gives the number of rounds that had a step.
 */
export function judge(entries, steps, { isComplete, stuck, late }) {
  const [first] = steps.keys();
  const rounds = [];
  for (const entry of entries) {
    const { step, of, repeats } = entry;
    ok(steps.has(step), `${step} is no step of the model.`);
    for (const repeat of repeats)
      same([repeat.step, repeat.of], [step, of], `The key of ${step} was shared.`);
    if (rounds.length === 0 || (step === first && !of)) rounds.push([]);
    rounds.at(-1).push(entry);
  }
  ok(rounds.length > 0 || !isComplete, 'It completed, and did nothing.');
  for (const round of rounds)
    judgeRound(round, steps, round === rounds.at(-1) ? { isComplete, stuck, late } : { late });
  return rounds.length;
}

function judgeRound(entries, steps, { isComplete, stuck, late }) {
  const [runs, rollbacks, recovers, ensures] = ['run', 'rollback', 'recover', 'ensure'].map((kind) => {
    const found = entries.flatMap((entry, time) => (entry.what === kind ? [{ ...entry, time }] : []));
    const byStep = new Map(found.map((entry) => [entry.step, entry]));
    same(byStep.size, found.length, `A ${kind} happened under two keys.`);
    return byStep;
  });
  const keys = (map, field) => Object.fromEntries([...map].map(([step, entry]) => [step, entry[field]]));

  if (isComplete) {
    same([...runs.keys()].sort(), [...steps.keys()].sort());
    same([...rollbacks.keys(), ...recovers.keys()], []);
  } else {
    const owed = [...runs].filter(([step]) => step !== stuck);
    same(keys(rollbacks, 'of'), keys(owed, 'key'));
  }
  for (const [step, { time, key }] of runs) {
    const { before, hasMoreHooks } = steps.get(step);
    const undone = rollbacks.get(step)?.time;
    ok(!(undone < time), `${step} was undone before it was done.`);
    if (hasMoreHooks) same(ensures.get(step)?.of, key, `${step} was not ensured.`);
    for (const earlier of before) {
      ok(runs.get(earlier)?.time < time, `${step} did not wait for ${earlier}.`);
      ok(step === late || !(rollbacks.get(earlier)?.time < undone), `${earlier} was undone before ${step}.`);
    }
  }
}
