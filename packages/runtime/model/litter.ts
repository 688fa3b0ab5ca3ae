import { BATCH_CHARS } from '../backend/limits.js';
import type { Birth } from './record.js';

const PARCEL_CHILDREN = 300;

/** Children that are yet to be stored. They are packed into text as they come, which takes far less memory. */
export class Litter {
  count = 0;
  /** JSON lists of the earlier births. */
  readonly parcels: string[] = [];
  /** The latest births, which fill no parcel yet. */
  loose: Birth[] = [];
  private chars = 0;

  add(birth: Birth): void {
    this.count++;
    this.loose.push(birth);
    this.chars += (birth.attributes?.length ?? 0) + (birth.data?.length ?? 0) + (birth.context?.length ?? 0);
    if (this.loose.length >= PARCEL_CHILDREN || this.chars >= BATCH_CHARS) this.seal();
  }

  append(later: Litter): void {
    if (later.parcels.length > 0) this.seal();
    for (const parcel of later.parcels) this.parcels.push(parcel);
    this.count += later.count - later.loose.length;
    for (const birth of later.loose) this.add(birth);
  }

  seal(): void {
    if (this.loose.length > 0) this.parcels.push(JSON.stringify(this.loose));
    this.loose = [];
    this.chars = 0;
  }
}
