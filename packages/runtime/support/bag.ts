/**
 * An unordered collection whose items come and go all the time. A Set would link each of its tables to the next,
 * and so keep items that are long gone alive until a full garbage collection.
 */
export class Bag<T extends { slot: number }> {
  readonly items: T[] = [];

  add(item: T): void {
    item.slot = this.items.push(item) - 1;
  }

  delete(item: T): void {
    if (this.items[item.slot] !== item) return;
    const last = this.items.pop() as T;
    if (last !== item) this.items[(last.slot = item.slot)] = last;
  }
}
