import { executionOf, UsageError, type Coroutine, type Service } from 'samu';
import { runnerOf, type Child, type Children } from '../runner/index.js';
import type { Machine } from '../state-machine/index.js';
import { childFailure } from './errors.js';
import { localClasses } from './is-child.js';

type Command = Service & { '~machine'?: Machine };
type Parent = Service & { '~machine': Machine };

const inPlace = new WeakMap<Service, LocalChildren>();

export function childrenOf(parent: Parent): Children {
  return runnerOf(parent)?.children ?? localChildrenOf(parent);
}

export function localChildrenOf(parent: Parent): LocalChildren {
  const children = inPlace.get(parent) ?? new LocalChildren(parent);
  inPlace.set(parent, children);
  return children;
}

interface Entry {
  readonly id: string;
  readonly service: Command;
  /** How the child ended, once it has. */
  end?: Pick<Child, 'state' | 'status' | 'result' | 'error'>;
}

/** The children of a command that has no runtime. The parent's executions move them along. */
class LocalChildren implements Children {
  private entries: Entry[] = [];
  private count = 0;
  private sheds = false;
  /** Those whose end the parent has yet to hear of. */
  private readonly unheard = new Set<Entry>();
  private performed: Entry[] = [];

  constructor(private readonly parent: Parent) {}

  add(service: Service): string {
    const id = String(this.count + this.performed.length);
    this.performed.push({ id, service });
    return id;
  }

  shed(): void {
    this.sheds = true;
  }

  // eslint-disable-next-line @typescript-eslint/require-await -- it stands in for a runtime's, which reads pages
  async *list(): AsyncIterable<Child> {
    for (const entry of this.entries) yield toChild(entry);
  }

  /** One execution: the parent's own step unless it waits for children, and then one step of each child. */
  *advance(ownStep: () => unknown): Coroutine<unknown> {
    const { runner } = this.parent['~machine'];
    const isWaiting = this.unheard.size > 0 && (runner.position.next ?? 'children') === 'children';
    // No method has this name, so the step does nothing.
    if (isWaiting) runner.handler = ['~wait'];
    try {
      yield* this.asStep(ownStep);
      // A Set's iterator also visits the children that handlers add on the way.
      for (const entry of this.unheard) {
        if (this.parent.isFailure) break;
        if (!entry.end) yield* this.stepChild(entry);
        if (entry.end) yield* this.hear(entry);
      }
    } finally {
      runner.handler = undefined;
      if (this.parent.isFailure) this.cancel();
      this.parent['~machine'].hasBusyChildren = this.unheard.size > 0;
    }
    return runner.position.ending;
  }

  /** Children exist only once the step that performed them has ended well. */
  private *asStep(work: () => unknown): Coroutine {
    try {
      const returned = yield work();
      if (returned !== undefined && !executionOf(this.parent).outcome) this.settleIfFailed(returned);
      if (this.parent.isFailure) return;
      if (this.sheds) this.entries = this.entries.filter((entry) => !entry.end || this.unheard.has(entry));
      for (const entry of this.performed) {
        this.count++;
        this.entries.push(entry);
        this.unheard.add(entry);
      }
    } finally {
      [this.performed, this.sheds] = [[], false];
    }
  }

  private settleIfFailed(returned: unknown): void {
    if (returned === false || returned === null || (returned as Partial<Service>).isFailure)
      this.parent.setResult(returned);
  }

  private *stepChild(entry: Entry): Coroutine {
    const { service } = entry;
    const options = { signal: this.parent.signal };
    try {
      if (executionOf(this.parent).isSync) service.executeSync(options);
      else yield service.execute(options);
    } catch (error) {
      if (error instanceof UsageError) throw error;
      entry.end = { state: 'failed', status: 'error', result: undefined, error };
      inPlace.get(service)?.cancel();
      return;
    }
    const { outcome } = executionOf(service);
    const { status, result } = outcome ?? {};
    const position = service['~machine']?.runner.position;
    if (position?.cleanup && !position.ending) return;
    if (outcome?.isFailure) entry.end = { state: 'failed', status, result: undefined, error: result };
    else if (!position || position.ending)
      entry.end = { state: 'complete', status, result, error: undefined };
  }

  private *hear(entry: Entry): Coroutine {
    const machine = this.parent['~machine'];
    const child = toChild(entry);
    const handler = child.state === 'complete' ? 'childCompleted' : 'childFailed';
    if (!machine.runner.position.ending) {
      if (handler === 'childFailed' && !(handler in this.parent)) this.parent.fail(childFailure(child));
      else yield* this.asStep(() => machine.step(handler, child));
    }
    this.unheard.delete(entry);
  }

  cancel(): void {
    for (const entry of this.unheard) {
      if (entry.end) continue;
      entry.end = { state: 'cancelled', status: undefined, result: undefined, error: undefined };
      inPlace.get(entry.service)?.cancel();
    }
    this.unheard.clear();
  }
}

function toChild({ id, service, end }: Entry): Child {
  const state = service['~machine']?.runner.position.state ?? 'start';
  const child = {
    id,
    name: service.constructor.name,
    state,
    status: undefined,
    result: undefined,
    error: undefined,
    ...end,
  };
  localClasses.set(child, service.constructor);
  return child;
}
