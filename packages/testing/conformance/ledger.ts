import { deepStrictEqual as same } from 'node:assert/strict';
import type { AnyServiceClass, Service } from 'samu';
import { pipeline, type Step } from '../../../plugins/pipeline/index.js';
import { idempotencyKeyOf, persistence, saga, type PersistenceOptions } from '../../runtime/index.js';
import { Job, Valued } from './rig.js';

type Stepping = InstanceType<typeof Valued>;

export interface StepOptions {
  /** Whether it runs as a child command. */
  readonly isChild?: boolean;
  /** These come before the effect, after it, and before it is undone. */
  readonly before?: (step: Stepping) => unknown;
  readonly after?: (step: Stepping) => unknown;
  readonly beforeUndo?: (step: Stepping) => unknown;
  /** How many characters its result has besides the receipt. */
  readonly bulk?: number;
}

/** An outside system, which takes each idempotency key once. Sagas are judged by what it has seen. */
export class Ledger {
  /** With repeats. */
  readonly calls: string[] = [];
  private readonly byKey = new Map<string, string>();

  get effects(): string[] {
    return [...this.byKey.values()];
  }

  write(service: Service, effect: string): string {
    const key = idempotencyKeyOf(service);
    this.calls.push(effect);
    if (!this.byKey.has(key)) this.byKey.set(key, effect);
    return key;
  }

  /** Checks the effects, and that none was asked for twice. */
  shows(...effects: string[]): void {
    same({ effects: this.effects, calls: this.calls }, { effects, calls: effects });
  }

  /** Its effect is its name, and its `value` if that is a number. A rollback knows what to undo by the stored result alone. */
  step(name: string, { isChild, before, after, beforeUndo, bulk = 0 }: StepOptions = {}): typeof Valued {
    const [write, byKey] = [this.write.bind(this), this.byKey];
    const Base = isChild ? (Job.use(persistence, { name }) as unknown as typeof Valued) : Valued;
    class Effect extends Base {
      async run(): Promise<object> {
        await before?.(this);
        const receipt = write(this, typeof this.value === 'number' ? `${name} ${this.value}` : name);
        await after?.(this);
        return { receipt, bulk: 'x'.repeat(bulk) };
      }

      async rollback(): Promise<void> {
        await beforeUndo?.(this);
        write(this, `undo ${String(byKey.get((this.result as { receipt: string }).receipt))}`);
      }
    }
    return Object.defineProperty(Effect, 'name', { value: name });
  }
}

/** A step that fails for good, and has no effect. */
export class Refuse extends Valued {
  run(): unknown {
    return this.fail('refused');
  }
}

/** Its steps are only known at run time, so it has the type of any job. */
export function sagaOf(name: string, steps: Step[], options?: Partial<PersistenceOptions>): typeof Job {
  const Saga: AnyServiceClass = pipeline(...steps)
    .use(saga)
    .use(persistence, { name, backoff: 1, ...options });
  return Saga as typeof Job;
}

/** The effects, and then their undoing, last first. */
export function undone(...effects: string[]): string[] {
  return [...effects, ...effects.toReversed().map((effect) => `undo ${effect}`)];
}
