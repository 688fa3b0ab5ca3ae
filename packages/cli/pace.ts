const WINDOW_MS = 30_000;
const SHORTEST_MS = 1000;

/** How quickly descendants have ended of late. */
export class Pace {
  private samples: { at: number; ended: number }[] = [];

  /** Takes a reading, and gives the number per second once there is enough to go by. */
  measure(ended: number, now: number): number | undefined {
    // A retry takes the count back, which makes the readings before it meaningless.
    this.samples = this.samples.filter((each) => now - each.at <= WINDOW_MS && each.ended <= ended);
    this.samples.push({ at: now, ended });
    const [first] = this.samples;
    if (!first || first.ended === ended || now - first.at < SHORTEST_MS) return undefined;
    return ((ended - first.ended) * 1000) / (now - first.at);
  }
}
