import { setTimeout as sleep } from 'node:timers/promises';
import { attr, Service, type AnyServiceClass, type Attr, type WithAttributes } from 'samu';
import { children, persistence, stateMachine } from '../../runtime/index.js';
import type {
  Backend,
  Change,
  Logger,
  Runtime,
  RuntimeOptions,
  Snapshot,
  Store,
  WorkOptions,
} from '../../runtime/index.js';
import { StoredRuntime } from '../../runtime/runtime.js';

/** What a case has put between a runtime and its store. */
interface Line {
  thawed?: Promise<void>;
  afterWrite?: ((changes: readonly Change[]) => Promise<void>) | undefined;
}

export type Cases = Record<string, (rig: Rig) => Promise<void>>;

/** What one case works with: a backend, runtimes that stand for processes, a clock to move, and their log. */
export class Rig {
  readonly logged: string[] = [];
  private offset = 0;
  private isOver = false;
  private readonly closers: (() => Promise<void>)[] = [];
  private readonly lines = new Map<Runtime, Line>();
  private readonly logger: Logger = {
    warn: (_details, message) => this.logged.push(message),
    error: (_details, message) => this.logged.push(message),
  };

  constructor(private readonly backend: Backend) {}

  readonly now = (): number => Date.now() + this.offset;

  /** Moves the clock of every runtime on. */
  skip(milliseconds: number): void {
    this.offset += milliseconds;
  }

  async store(): Promise<Store> {
    const store = await this.backend.connect({ now: this.now, logger: this.logger });
    this.closers.push(() => store.close());
    return store;
  }

  /** A runtime with no worker. */
  client(services: AnyServiceClass[], options?: Partial<RuntimeOptions>): Runtime {
    const line: Line = {};
    const backend: Backend = {
      connect: async (environment) => gated(await this.backend.connect(environment), line),
    };
    const runtime = new StoredRuntime({ ...options, backend, services, logger: this.logger }, this.now);
    this.lines.set(runtime, line);
    this.closers.push(() => runtime.close({ timeout: 0 }));
    return runtime;
  }

  worker(services: AnyServiceClass[], options?: WorkOptions): Runtime {
    const runtime = this.client(services);
    runtime.work(options);
    return runtime;
  }

  /** Cuts a runtime off from its store, as if its process were paused. It gives a function that undoes that. */
  freeze(runtime: Runtime): () => void {
    const { opened, open } = gate();
    Object.assign(this.lines.get(runtime) ?? {}, { thawed: opened });
    this.closers.unshift(() => {
      open();
      return Promise.resolve();
    });
    return open;
  }

  /** The runtime's first write of the row `id` is applied, and fails all the same once `meanwhile` has run. */
  loseAnswer(runtime: Runtime, id: string, meanwhile: () => Promise<unknown>): void {
    const line = this.lines.get(runtime) ?? {};
    line.afterWrite = async (changes) => {
      if (!changes.some(({ put }) => put?.some((row) => row.id === id))) return;
      line.afterWrite = undefined;
      await meanwhile();
      throw new Error('The answer was lost.');
    };
  }

  /** Starts a command on a new worker, and waits for its end. */
  async finish(services: [AnyServiceClass, ...AnyServiceClass[]], attributes?: object): Promise<Snapshot> {
    const runtime = this.worker(services);
    return runtime.wait((await runtime.start(services[0], attributes as never)).id);
  }

  async until(condition: () => unknown): Promise<void> {
    while (!(await condition())) {
      if (this.isOver) throw new Error('The case is over.');
      await sleep(5);
    }
  }

  async untilState(runtime: Runtime, id: string, state: string): Promise<void> {
    await this.until(async () => (await runtime.get(id))?.state === state);
  }

  async run(body: (rig: Rig) => Promise<void>, timeout: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const expired = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => {
        reject(
          new Error(
            `The case did not end within ${timeout} ms. Its log: ${JSON.stringify(this.logged.slice(0, 10))}`,
          ),
        );
      }, timeout);
    });
    try {
      await Promise.race([body(this), expired]);
    } finally {
      clearTimeout(timer);
      this.isOver = true;
      await Promise.all(this.closers.map((close) => close()));
    }
  }
}

function gated(store: Store, line: Line): Store {
  const afterThaw =
    <Args extends unknown[], Result>(method: (...args: Args) => Promise<Result>) =>
    async (...args: Args): Promise<Result> => {
      await line.thawed;
      return method.apply(store, args);
    };
  /* eslint-disable @typescript-eslint/unbound-method -- afterThaw binds them */
  return {
    read: afterThaw(store.read),
    list: afterThaw(store.list),
    async write(changes) {
      const applied = await afterThaw(store.write)(changes);
      await line.afterWrite?.(changes);
      return applied;
    },
    claim: afterThaw(store.claim),
    renew: afterThaw(store.renew),
    awaitWork: afterThaw(store.awaitWork),
    ...(store.level && { level: store.level }),
    ...(store.seize && { seize: afterThaw(store.seize) }),
    ...(store.inbox && { inbox: afterThaw(store.inbox) }),
    ...(store.census && { census: afterThaw(store.census) }),
    subscribe: (listener) => store.subscribe(listener),
    close: () => store.close(),
  };
  /* eslint-enable @typescript-eslint/unbound-method */
}

/** A promise that a case resolves when it chooses. */
export function gate(): { opened: Promise<void>; open: () => void } {
  let open = (): void => undefined;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}

export function aborted(signal: AbortSignal | undefined): Promise<unknown> {
  return new Promise((resolve) => signal?.addEventListener('abort', resolve));
}

type WithValue = WithAttributes<typeof Service, { value: Attr<unknown, unknown, false> }>;

export const Valued: WithValue = Service.attributes({ value: attr<unknown>().optional() });

/** The base of a one-step job with the attribute `value`. */
export const Job = Valued.use(persistence, { name: 'job', backoff: 1 });

/** The base of a command with states and children. */
export const Flow = Valued.use(stateMachine, { states: ['waiting', 'last'], data: { seen: [] as unknown[] } })
  .use(children)
  .use(persistence, { name: 'flow', backoff: 1 });

/** A job that gives what `run` does, and with none its `value`. */
export function job(
  run = (service: InstanceType<typeof Job>): unknown => service.value,
  options?: object,
): typeof Job {
  return class extends Job.use(persistence, { name: 'job', ...options }) {
    run(): unknown {
      return run(this);
    }
  };
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}
