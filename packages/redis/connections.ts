import { setTimeout as sleep } from 'node:timers/promises';
import type * as IORedis from 'ioredis';
import { isCluster, type Client } from './target.js';

/** How long a call waits for a connection, and then for its answer. */
const CONNECT_MS = 3000;
const ANSWER_MS = 10_000;
const TICK_MS = 500;

/** The answers of a primary that has been demoted. Its address may lead to the new one by now. */
const DEMOTED = /\b(READONLY|UNBLOCKED|MASTERDOWN)\b/;

/** Refusals that come before anything is applied, and that pass: the slot is moving, or the server is not the primary. */
const PASSING = /\b(READONLY|MASTERDOWN|TRYAGAIN|CLUSTERDOWN|MOVED|ASK|LOADING)\b/;

/** A store's own connections. A client of the user's only lends its settings, and is never used or closed. */
export class Connections {
  private readonly clients = new Set<Client>();
  private lastError: Error | undefined;
  private isClosed = false;

  constructor(
    private readonly ioredis: typeof IORedis,
    private readonly target: string | Client,
  ) {}

  /** A `patient` connection holds its commands for as long as Redis is away, as BullMQ's workers require. */
  open(isPatient: boolean): Client {
    const { target } = this;
    if (this.isClosed) throw new Error('The connection to Redis is closed.');
    const retryStrategy = (tries: number): number | null =>
      this.isClosed ? null : Math.min(tries * 50, 500);
    const options = {
      maxRetriesPerRequest: isPatient ? null : 10,
      enableOfflineQueue: true,
      enableReadyCheck: true,
      lazyConnect: false,
      stringNumbers: false,
      commandTimeout: undefined,
      // A peer that has vanished sends no reset, so only silence shows it.
      socketTimeout: ANSWER_MS,
    };
    const single = {
      ...options,
      retryStrategy,
      reconnectOnError: ({ message }: Error) => DEMOTED.test(message),
    };
    if (typeof target === 'string') return this.adopt(new this.ioredis.Redis(target, single));
    if (isCluster(target)) {
      const redisOptions = { ...target.options.redisOptions, ...options } as object;
      const own = { lazyConnect: false, enableOfflineQueue: true, scaleReads: 'master' } as const;
      return this.adopt(target.duplicate([], { ...own, redisOptions, clusterRetryStrategy: retryStrategy }));
    }
    return this.adopt(
      target.duplicate({
        ...single,
        // `select()` changes a client's database, and not its options.
        db: target.condition?.select ?? target.options.db ?? 0,
        // Sentinel demotes the old primary some seconds after a failover, and what that takes until then is lost.
        failoverDetector: true,
        sentinelRetryStrategy: retryStrategy,
      }),
    );
  }

  /** Sends only on a live connection, so a call that fails for want of one has not been applied. */
  async send<T>(client: Client, command: () => Promise<T>): Promise<T> {
    for (const deadline = performance.now() + ANSWER_MS; ;) {
      try {
        if (client.status !== 'ready') await this.ready(client);
        return await withDeadline(command(), ANSWER_MS, () => new Error(`no answer within ${ANSWER_MS} ms`));
      } catch (error) {
        if (!PASSING.test(String(error)) || performance.now() > deadline) throw this.explain(error);
        if (isCluster(client)) client.refreshSlotsCache();
      }
      await sleep(100);
    }
  }

  /** An error of ioredis holds its command's arguments, and those of AUTH are the password. So none is kept. */
  explain(error: unknown): Error {
    const [client] = this.clients;
    const settings = client && (isCluster(client) ? client.options.redisOptions : client.options);
    const place =
      client && !isCluster(client) && !client.options.sentinels
        ? ` at ${client.options.path ?? `${String(client.options.host)}:${String(client.options.port)}`}`
        : '';
    const { message = String(error), code } = Object(error) as Partial<NodeJS.ErrnoException>;
    const detail = message || String(code);
    const explained = new Error(
      `Redis${place} failed: ${settings?.password ? detail.replaceAll(settings.password, '***') : detail}`,
    );
    return /\bOOM\b/.test(detail) ? Object.assign(explained, { code: 'FULL' }) : explained;
  }

  close(): void {
    this.isClosed = true;
    for (const client of this.clients) {
      // BullMQ connects again after a failed wait for jobs, also if it is closed in the meantime.
      client.connect = () => Promise.reject(new Error('Connection is closed.'));
      // A second disconnect would start a timer that nothing ends.
      if (client.status !== 'end') client.disconnect();
    }
  }

  /** Takes charge of a client, and of the copies that BullMQ makes of it. */
  private adopt<C extends Client>(client: C): C {
    const duplicate = client.duplicate.bind(client) as (...args: unknown[]) => C;
    Object.assign(client, { duplicate: (...args: unknown[]) => this.adopt(duplicate(...args)) });
    // Every waiting call listens for 'ready'. BullMQ adds to this limit, so 0, for none, would not last.
    client.setMaxListeners(1_000_000);
    client.on('error', (error: Error & { command?: { name: string } }) => {
      // ioredis only reports that it could not select the database, and would go on in database 0.
      if (error.command?.name === 'select' && !isCluster(client)) client.stream.destroy();
      this.lastError = error;
    });
    for (const each of this.clients) if (each.status === 'end') this.clients.delete(each);
    this.clients.add(client);
    return client;
  }

  private async ready(client: Client): Promise<void> {
    if (this.isClosed) throw new Error('the connection is closed');
    let onReady = (): void => undefined;
    const isReady = new Promise<void>((resolve) => client.once('ready', (onReady = resolve)));
    try {
      await withDeadline(
        isReady,
        CONNECT_MS,
        () => this.lastError ?? new Error(`no connection within ${CONNECT_MS} ms`),
      );
    } finally {
      client.off('ready', onReady);
    }
  }
}

/** It counts ticks and not time, so that a blocked event loop, which reads no answer, is not taken for a silent Redis. */
function withDeadline<T>(promise: Promise<T>, milliseconds: number, toError: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    let left = milliseconds;
    const timer = setInterval(() => {
      if ((left -= TICK_MS) <= 0) fail(toError());
    }, TICK_MS);
    const fail = (error: unknown): void => {
      clearInterval(timer);
      reject(error);
    };
    promise.then((value) => {
      clearInterval(timer);
      resolve(value);
    }, fail);
  });
}
