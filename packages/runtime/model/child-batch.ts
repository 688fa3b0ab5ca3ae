import { BATCH_BYTES } from '../store/limits.js';
import type { NewCommand } from './record.js';

const PARCEL_CHILDREN = 300;

/** Children that are yet to be stored. They are packed into parcels as they come, which takes far less memory. */
export class ChildBatch {
  count = 0;
  /** JSON lists of the earlier children. As bytes they lie outside the heap, whose limit may be low. */
  readonly parcels: Buffer[] = [];
  /** The latest children, which fill no parcel yet. */
  loose: NewCommand[] = [];
  private packedBytes = 0;
  private looseChars = 0;

  /** About the size of all that it holds. */
  get bytes(): number {
    return this.packedBytes + this.looseChars;
  }

  add(child: NewCommand): void {
    this.count++;
    this.loose.push(child);
    this.looseChars +=
      (child.attributes?.length ?? 0) + (child.data?.length ?? 0) + (child.context?.length ?? 0);
    if (this.loose.length >= PARCEL_CHILDREN || this.looseChars >= BATCH_BYTES) this.seal();
  }

  append(later: ChildBatch): void {
    if (later.parcels.length > 0) this.seal();
    for (const parcel of later.parcels) this.parcels.push(parcel);
    this.packedBytes += later.packedBytes;
    this.count += later.count - later.loose.length;
    for (const child of later.loose) this.add(child);
  }

  seal(): void {
    if (this.loose.length === 0) return;
    const parcel = Buffer.from(JSON.stringify(this.loose));
    this.parcels.push(parcel);
    this.packedBytes += parcel.length;
    this.loose = [];
    this.looseChars = 0;
  }
}
