// Random nested sagas as plain data, and a model of the steps that each takes. Both follow from seeds alone.
import { seeded } from './random.js';

export const SHAPES = 24;

const INNER = ['when', 'each', 'each', 'parallel', 'parallel', 'pipeline', 'saga', 'saga'];

/** What a class is built from. Every saga of a shape begins with a step, so the ledger shows where it begins again. */
export function shapeOf(seed, number) {
  const pick = seeded(`${seed} shape ${number}`);
  let count = 0;
  const named = (kind, rest) => ({ kind, name: `${kind}-${number}-${count++}`, ...rest });
  const step = () =>
    named('step', { isChild: pick(3) === 0, heedsSignal: pick(2) === 0, hasMoreHooks: pick(4) === 0 });
  const some = (...args) => Array.from({ length: 2 + pick(2) }, () => any(...args));

  function any(depth, isInChild) {
    if (depth === 0 || pick(3) === 0) {
      const roll = pick(8);
      if (roll === 0) return named('sleep', { ms: pick(150) });
      // The caller signals only the outermost saga.
      return roll < 3 && !isInChild ? named('waitFor') : step();
    }
    const kind = INNER[pick(INNER.length)];
    if (kind === 'when') return named(kind, { body: any(depth - 1, isInChild) });
    if (kind !== 'each') return named(kind, { parts: some(depth - 1, isInChild || kind === 'saga') });
    // A step comes first, whose result has the items.
    return named(kind, { source: step(), concurrency: 1 + pick(3), body: any(depth - 1, isInChild) });
  }

  return named('saga', { parts: [step(), any(3), any(3), step()] });
}

// `at` is the saga's own seed, and then the number of each item that a part is within.
export const isChosen = (name, at) => seeded(`${at} ${name}`)(4) > 0;

export function itemsOf(name, at) {
  return Array.from({ length: seeded(`${at} ${name} items`)(5) }, (_, index) => `${at}#${index}`);
}

/** The steps of a saga that completes, each with all that have to end before it begins, and the signals that it takes. */
export function model(shape, seed) {
  const [steps, signals] = [new Map(), []];
  const inTurn = (walks, before) => walks.reduce((ended, next) => next(ended), before);
  const sideBySide = (walks, before) => [...new Set([...before, ...walks.flatMap((next) => next(before))])];

  const walk = (part, at) => (before) => {
    const { kind, name, parts, body } = part;
    if (kind === 'step') {
      steps.set(`${name} ${at}`, { ...part, before });
      return [...before, `${name} ${at}`];
    }
    if (kind === 'waitFor') signals.push(name);
    if (kind === 'when' && isChosen(name, at)) return walk(body, at)(before);
    if (kind === 'each') {
      const turns = itemsOf(part.source.name, at).map((item) => walk(body, item));
      return (part.concurrency > 1 ? sideBySide : inTurn)(turns, walk(part.source, at)(before));
    }
    const walks = parts?.map((each) => walk(each, at)) ?? [];
    return (kind === 'parallel' ? sideBySide : inTurn)(walks, before);
  };

  walk(shape, seed)([]);
  return { steps, signals };
}
