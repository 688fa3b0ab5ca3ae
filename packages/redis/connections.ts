import type * as IORedis from 'ioredis';
import { UsageError } from 'samu';

export type Client = IORedis.Redis | IORedis.Cluster;

/** How long a call waits for a connection, and then for its answer. */
const CONNECT_MS = 3000;
const ANSWER_MS = 10_000;

const retryDelay = (tries: number): number => Math.min(tries * 50, 500);

/** Refuses what cannot be connected to, with a message that never repeats a URL, which may hold a password. */
export function checkTarget(target: unknown): void {
  if (typeof target === 'string') {
    if (/^rediss?:\/\//.test(target) && URL.canParse(target)) return;
    throw new UsageError(
      'INVALID_ARGUMENT',
      'redis() takes a URL such as redis://localhost:6379, and this is none.',
    );
  }
  const client = target as Partial<Client> | undefined;
  if (typeof client?.duplicate !== 'function' || typeof client.defineCommand !== 'function') {
    throw new UsageError('INVALID_ARGUMENT', 'redis() takes a URL, or a Redis or Cluster client of ioredis.');
  }
  if ((target as IORedis.Redis).options.keyPrefix) {
    throw new UsageError(
      'INVALID_ARGUMENT',
      "BullMQ cannot use a client with keyPrefix. Give redis() a 'prefix'.",
    );
  }
}

/** A store's own connections. A client of the user's only lends its settings, and is never used or closed. */
export class Connections {
  private readonly clients: Client[] = [];
  private lastError: Error | undefined;
  private isClosed = false;

  constructor(
    private readonly ioredis: typeof IORedis,
    private readonly target: string | Client,
  ) {}

  /** A `patient` connection holds its commands for as long as Redis is away, as BullMQ's workers require. */
  open(isPatient: boolean): Client {
    const { target } = this;
    const options = {
      maxRetriesPerRequest: isPatient ? null : 10,
      enableOfflineQueue: true,
      lazyConnect: false,
      stringNumbers: false,
      commandTimeout: undefined,
      // A peer that has vanished sends no reset, so only silence shows it.
      socketTimeout: ANSWER_MS,
    };
    const single = { ...options, retryStrategy: retryDelay };
    let client: Client;
    if (typeof target === 'string') client = new this.ioredis.Redis(target, single);
    else if (!isCluster(target)) client = target.duplicate(single);
    else {
      const redisOptions = { ...target.options.redisOptions, ...options } as object;
      client = target.duplicate([], {
        redisOptions,
        lazyConnect: false,
        enableOfflineQueue: true,
        clusterRetryStrategy: retryDelay,
      });
    }
    // Every waiting call listens for 'ready'. BullMQ adds to this limit, so 0, for none, would not last.
    client.setMaxListeners(1_000_000);
    client.on('error', (error: Error) => (this.lastError = error));
    this.clients.push(client);
    return client;
  }

  /** Sends only on a live connection, so a call that fails for want of one has not been applied. */
  async send<T>(client: Client, command: () => Promise<T>): Promise<T> {
    try {
      if (client.status !== 'ready') await this.ready(client);
      return await withDeadline(command(), ANSWER_MS, () => new Error(`no answer within ${ANSWER_MS} ms`));
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** An error of ioredis holds its command's arguments, and those of AUTH are the password. So none is kept. */
  explain(error: unknown): Error {
    const [client] = this.clients;
    const settings = client && (isCluster(client) ? client.options.redisOptions : client.options);
    const place =
      client && !isCluster(client)
        ? ` at ${client.options.path ?? `${String(client.options.host)}:${String(client.options.port)}`}`
        : '';
    const { message = String(error), code } = Object(error) as Partial<NodeJS.ErrnoException>;
    const detail = message || String(code);
    return new Error(
      `Redis${place} failed: ${settings?.password ? detail.replaceAll(settings.password, '***') : detail}`,
    );
  }

  close(): void {
    this.isClosed = true;
    for (const client of this.clients) client.disconnect();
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

function isCluster(client: Client): client is IORedis.Cluster {
  return client.isCluster;
}

function withDeadline<T>(promise: Promise<T>, milliseconds: number, toError: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(toError());
    }, milliseconds);
    void promise.then(resolve, reject).finally(() => {
      clearTimeout(timer);
    });
  });
}
