import { createHash } from 'node:crypto';

/** A function that gives whole numbers below its argument: the same ones, in turn, for the same seed. */
export function seeded(seed) {
  let count = 0;
  return (below) => createHash('sha256').update(`${seed}:${count++}`).digest().readUInt32BE() % below;
}
