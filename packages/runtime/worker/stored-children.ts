import { UsageError, type Service } from 'samu';
import type { Child, Children } from '../../../plugins/runner/index.js';
import { toSpec, type Catalog, type Known } from '../model/catalog.js';
import type { Connection } from '../store/connection.js';
import { ancestorsOf, childId, childIds } from '../model/ids.js';
import { ChildBatch } from '../model/child-batch.js';
import { toSnapshot } from '../model/snapshot.js';

const MOST_CHILDREN = 1_000_000;
const MOST_LEVELS = 100;
const PAGE = 200;

/** The parent of one step, as its children need to know it. */
export interface Parent {
  readonly id: string;
  readonly className: string;
  readonly context: object | undefined;
  /** How many children earlier steps have started, and how many of those are in the store. */
  readonly children: number;
  readonly stored: number;
}

/** Collects what one step performs. None of it exists until the step commits. */
export class StoredChildren implements Children {
  readonly batch = new ChildBatch();

  constructor(
    private readonly connection: Connection,
    private readonly catalog: Catalog,
    private readonly parent: Parent,
  ) {}

  add(child: Service, given: Record<string, unknown>): string {
    const { id, className, context, children } = this.parent;
    if (this.batch.count === MOST_CHILDREN) {
      throw new UsageError(
        'TOO_MANY_CHILDREN',
        `${className} performs over 1,000,000 children in one step. Spread them over steps.`,
      );
    }
    if (this.batch.count === 0 && ancestorsOf(id).length >= MOST_LEVELS) {
      throw new UsageError(
        'TOO_DEEP',
        `${className} is 100 levels below its root, and can have no children. Flatten the tree.`,
      );
    }
    const known = this.catalog.require(child.constructor);
    this.batch.add(toSpec(known, child, withDefaults(known, given), context));
    return childId(id, children + this.batch.count - 1);
  }

  async *list(): AsyncIterable<Child> {
    const { id, stored } = this.parent;
    for (let from = 0; from < stored; from += PAGE) {
      for (const row of await this.connection.read(childIds(id, from, Math.min(from + PAGE, stored)))) {
        if (row) yield toSnapshot(row);
      }
    }
  }
}

/** A child's schemas run in its first step. Its defaults are fixed now, so that every attempt sees the same. */
function withDefaults({ defaulted }: Known, given: Record<string, unknown>): object {
  const attributes = { ...given };
  for (const { name, makeDefault } of defaulted)
    if (attributes[name] === undefined) attributes[name] = makeDefault?.();
  return attributes;
}
