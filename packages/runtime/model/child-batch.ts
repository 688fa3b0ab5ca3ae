import { BATCH_CHARS } from '../store/limits.js';
import type { CommandSpec } from './record.js';

const PARCEL_CHILDREN = 300;

/** Children that are yet to be stored. They are packed into text as they come, which takes far less memory. */
export class ChildBatch {
  count = 0;
  /** JSON lists of the earlier specs. */
  readonly parcels: string[] = [];
  /** The latest specs, which fill no parcel yet. */
  loose: CommandSpec[] = [];
  private chars = 0;

  add(spec: CommandSpec): void {
    this.count++;
    this.loose.push(spec);
    this.chars += (spec.attributes?.length ?? 0) + (spec.data?.length ?? 0) + (spec.context?.length ?? 0);
    if (this.loose.length >= PARCEL_CHILDREN || this.chars >= BATCH_CHARS) this.seal();
  }

  append(later: ChildBatch): void {
    if (later.parcels.length > 0) this.seal();
    for (const parcel of later.parcels) this.parcels.push(parcel);
    this.count += later.count - later.loose.length;
    for (const spec of later.loose) this.add(spec);
  }

  seal(): void {
    if (this.loose.length > 0) this.parcels.push(JSON.stringify(this.loose));
    this.loose = [];
    this.chars = 0;
  }
}
