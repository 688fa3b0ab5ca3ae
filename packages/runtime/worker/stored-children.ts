import { UsageError, type Service } from 'samu';
import type { Child, Children } from '../../../plugins/runner/index.js';
import { toNewCommand, withDefaults, type Inheritance, type Known } from '../model/known.js';
import { createChildren } from '../model/changes.js';
import { ChildBatch } from '../model/child-batch.js';
import { ancestorsOf, childId } from '../model/ids.js';
import { toSnapshot } from '../model/snapshot.js';
import { decode } from '../model/values.js';
import { NO_PROGRESS } from '../store/rules.js';
import type { Pool } from './pool.js';
import type { StepInput } from './step.js';

const MOST_CHILDREN = 1_000_000;
const MOST_BYTES = 2 ** 29;
export const MOST_LEVELS = 100;

/** Collects what one step performs. None of it exists until the step commits. */
export class StoredChildren implements Children {
  readonly batch = new ChildBatch();
  sheds = false;
  private readonly inheritance: Inheritance;
  /** How many children earlier steps have started. */
  private readonly earlier: number;

  constructor(
    private readonly pool: Pool,
    private readonly parent: Known,
    private readonly input: StepInput,
  ) {
    const {
      spec: { queue, priority, context },
      children,
      cleanup,
    } = input.record;
    this.inheritance = {
      queue,
      priority,
      context: decode(context, pool.connection.codecs) as object | undefined,
      isOfCleanup: cleanup && true,
    };
    this.earlier = children?.count ?? 0;
  }

  add(child: Service, given: Record<string, unknown>): string {
    const { batch, input } = this;
    if (batch.count === MOST_CHILDREN)
      this.refuse(
        'TOO_MANY_CHILDREN',
        'performs over 1,000,000 children in one step. Spread them over steps',
      );
    if (batch.bytes > MOST_BYTES)
      this.refuse(
        'TOO_LARGE',
        `performs over 512 MiB of children in one step, after ${batch.count} of them. Spread them over steps, or give them references`,
      );
    if (batch.count === 0 && ancestorsOf(input.id).length >= MOST_LEVELS)
      this.refuse('TOO_DEEP', 'is 100 levels below its root, and can have no children. Flatten the tree');
    const known = this.pool.catalog.require(child.constructor);
    batch.add(
      toNewCommand(known, child, withDefaults(known, given), this.inheritance, this.pool.connection.codecs),
    );
    return childId(input.id, this.earlier + batch.count - 1);
  }

  shed(): void {
    this.sheds = true;
  }

  async *list(): AsyncIterable<Child> {
    const { id, record, uncommitted } = this.input;
    const { codecs } = this.pool.connection;
    const stored = this.earlier - uncommitted.count;
    // Steps stop sharing a commit once their children fill a parcel, so all of these are loose.
    const { put = [] } = createChildren(
      { id, record, revision: '', rank: 0 },
      uncommitted.loose,
      stored,
      stored,
      0,
    );
    for await (const rows of this.pool.connection.children({ id, record }, 0, stored))
      for (const row of rows) if (row) yield toSnapshot(row, codecs);
    for (const row of put) yield toSnapshot({ ...row, sequence: 0, progress: NO_PROGRESS }, codecs);
  }

  private refuse(code: string, problem: string): never {
    throw new UsageError(code, `${this.parent.serviceClass.name} ${problem}.`);
  }
}
