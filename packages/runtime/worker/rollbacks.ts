import type { Undone } from '../model/record.js';

/** A section, as far as its rollback matters to later attempts. */
export interface Undoable {
  /** The same in every attempt, unless a section above was rolled back. */
  readonly place: string;
  /** How often that place had been rolled back when the section began. */
  readonly generation: number;
  /** Without idempotency keys, here or below, there is nothing to remember. */
  readonly hasKeys: boolean;
}

/** What has been rolled back of one step, in this attempt and in earlier ones. */
export class Rollbacks {
  private readonly earlier: Undone['counts'];
  private readonly latest = new Map<string, Undoable>();
  /** Rollbacks that have begun, and have not been seen to end well. */
  readonly inDoubt = new Set<Undoable>();

  constructor(
    private readonly step: string,
    undone: Undone | undefined,
  ) {
    this.earlier = undone?.step === step ? undone.counts : {};
  }

  get hasDoubt(): boolean {
    return [...this.inDoubt].some(({ hasKeys }) => hasKeys);
  }

  countAt(place: string): number {
    const section = this.latest.get(place);
    return section ? section.generation + Number(section.hasKeys) : (this.earlier[place] ?? 0);
  }

  /** Gives a function that takes it back. */
  begin(section: Undoable): () => void {
    const before = this.latest.get(section.place);
    this.latest.set(section.place, section);
    this.inDoubt.add(section);
    return () => {
      this.inDoubt.delete(section);
      if (before) this.latest.set(section.place, before);
      else this.latest.delete(section.place);
    };
  }

  /** Gives nothing where there is nothing to add. */
  addTo(stored: Undone | undefined): Undone | undefined {
    const places = [...this.latest.keys()].filter((place) => this.countAt(place) > 0);
    if (places.length === 0) return undefined;
    const counts = { ...(stored?.step === this.step ? stored.counts : this.earlier) };
    for (const place of places) counts[place] = Math.max(counts[place] ?? 0, this.countAt(place));
    return { step: this.step, counts, isInDoubt: this.hasDoubt };
  }
}
