/** A binary heap. `top` is the item that precedes all others. */
export class Heap<T> {
  private readonly items: T[] = [];

  constructor(private readonly precedes: (a: T, b: T) => boolean) {}

  get top(): T | undefined {
    return this.items[0];
  }

  get size(): number {
    return this.items.length;
  }

  retain(isKept: (item: T) => boolean): void {
    for (const item of this.items.splice(0)) if (isKept(item)) this.push(item);
  }

  push(item: T): void {
    let index = this.items.length;
    for (
      let parent = (index - 1) >> 1;
      index > 0 && this.precedes(item, this.at(parent));
      parent = (index - 1) >> 1
    ) {
      this.items[index] = this.at(parent);
      index = parent;
    }
    this.items[index] = item;
  }

  pop(): void {
    const last = this.items.pop() as T;
    const { length } = this.items;
    let index = 0;
    for (let child = 1; child < length; child = 2 * index + 1) {
      if (child + 1 < length && this.precedes(this.at(child + 1), this.at(child))) child++;
      if (!this.precedes(this.at(child), last)) break;
      this.items[index] = this.at(child);
      index = child;
    }
    if (length > 0) this.items[index] = last;
  }

  private at(index: number): T {
    return this.items[index] as T;
  }
}
