interface Sequenced {
  readonly sequence: number;
}

/** A run is split once it is longer, so that no change moves more items than this. */
const LONGEST_RUN = 512;

/** A set in the order of its items' sequences, which are unique. It is kept as sorted runs, none of them empty. */
export class SequenceSet<T extends Sequenced> {
  size = 0;
  private readonly runs: T[][] = [];

  /** The item must not be in the set. */
  add(item: T): void {
    const at = Math.max(0, this.lastRunBelow(item.sequence));
    const run = (this.runs[at] ??= []);
    const index = countBelow(run, item.sequence, sequenceOf);
    if (index === run.length) run.push(item);
    else run.splice(index, 0, item);
    if (run.length > LONGEST_RUN) this.runs.splice(at + 1, 0, run.splice(LONGEST_RUN / 2));
    this.size++;
  }

  delete(item: T): boolean {
    const at = this.lastRunBelow(item.sequence + 1);
    const run = this.runs[at] ?? [];
    const index = countBelow(run, item.sequence, sequenceOf);
    if (run[index] !== item) return false;
    if (run.length === 1) this.runs.splice(at, 1);
    else if (index === 0) run.shift();
    else run.splice(index, 1);
    this.size--;
    return true;
  }

  newestBelow(sequence: number): T | undefined {
    const run = this.runs[this.lastRunBelow(sequence)];
    return run?.[countBelow(run, sequence, sequenceOf) - 1];
  }

  /** The index of the last run that begins below a sequence, or -1. */
  private lastRunBelow(sequence: number): number {
    return countBelow(this.runs, sequence, startOf) - 1;
  }
}

const sequenceOf = ({ sequence }: Sequenced): number => sequence;
const startOf = (run: readonly Sequenced[]): number => (run[0] as Sequenced).sequence;

function countBelow<T>(sorted: readonly T[], bound: number, keyOf: (item: T) => number): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >> 1;
    if (keyOf(sorted[middle] as T) < bound) low = middle + 1;
    else high = middle;
  }
  return low;
}
