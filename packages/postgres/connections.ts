import type * as Pg from 'pg';
import { within } from '../runtime/support/within.js';

/** How long a call waits for a connection, and then for its answer. */
const CONNECT_MS = 5000;
const ANSWER_MS = 10_000;
/** How long `close` lets calls finish, and then connections end. */
const GRACE_MS = 500;

/** Longer than the time between two heartbeats. */
const IDLE_MS = 30_000;

const DISK_FULL = '53100';

const ignore = (): void => undefined;

/** The pools of one store. An error never repeats their settings, which hold a password. */
export class Connections {
  /** For set-up and heartbeats, which must not wait for connections that the application holds. */
  readonly side: Pg.Pool;
  readonly listening: Pg.Pool;
  readonly main: Pg.Pool;
  private readonly own: Pg.Pool[];
  private readonly clients = new Set<Pg.PoolClient>();
  private readonly calls = new Set<Promise<unknown>>();
  private readonly place: string;

  constructor(pg: Pick<typeof Pg, 'Client' | 'Pool'>, target: string | Pg.Pool) {
    const lent = typeof target === 'string' ? undefined : target;
    // A pool hides its password from spreading.
    const settings = lent
      ? { ...lent.options, password: lent.options.password }
      : { connectionString: target as string };
    const open = (max: number): Pg.Pool => {
      const Pool = (lent?.constructor ?? pg.Pool) as typeof Pg.Pool;
      const limits = {
        max,
        min: 0,
        idleTimeoutMillis: IDLE_MS,
        connectionTimeoutMillis: CONNECT_MS,
        allowExitOnIdle: true,
        keepAlive: true,
      };
      const pool = new Pool({ fallback_application_name: 'samu', ...settings, ...limits });
      return pool.on('connect', (client) => {
        this.clients.add(client.once('end', () => this.clients.delete(client)));
        // The application may set a role there.
        for (const listener of lent?.listeners('connect') ?? [])
          (listener as (client: unknown) => void)(client);
      });
    };
    [this.side, this.listening] = [open(1), open(1)];
    this.main = lent ?? open(5);
    this.own = [this.side, this.listening, ...(lent ? [] : [this.main])];
    // An idle connection that breaks would otherwise end the process.
    for (const pool of [this.side, this.listening, this.main]) pool.on('error', ignore);
    const { host, port } = new pg.Client(settings);
    this.place = `Postgres at ${host}:${port}`;
  }

  /** The first column of each row, as text. */
  query(text: string, values: string[] = [], pool = this.main): Promise<string[]> {
    const call = this.send(text, values, pool).finally(() => this.calls.delete(call));
    this.calls.add(call);
    return call;
  }

  async take(pool: Pg.Pool): Promise<Pg.PoolClient> {
    // The pool stops listening as it hands a client over, and an error may come before a promise could resolve.
    const taking = new Promise<Pg.PoolClient>((resolve, reject) => {
      pool.connect((error, client) =>
        error ? reject(error) : resolve((client as Pg.PoolClient).on('error', ignore)),
      );
    });
    try {
      return await orTimeout(CONNECT_MS, 'no connection', taking);
    } catch (error) {
      taking.then((client) => this.release(client, false), ignore);
      throw error;
    }
  }

  release(client: Pg.PoolClient, isSpoilt: boolean): void {
    client.release(isSpoilt);
    client.off('error', ignore);
  }

  async close(): Promise<void> {
    await within(GRACE_MS, Promise.allSettled(this.calls));
    const ends = [...this.clients].map((client) => new Promise((resolve) => client.once('end', resolve)));
    await within(GRACE_MS, Promise.allSettled([...this.own.map((pool) => pool.end()), ...ends]));
    // A server that is away never answers a goodbye.
    for (const client of this.clients) (client as Partial<Pg.Client>).connection?.stream.destroy();
    if (!this.own.includes(this.main)) this.main.off('error', ignore);
  }

  private async send(text: string, values: string[], pool: Pg.Pool): Promise<string[]> {
    try {
      const client = await this.take(pool);
      try {
        const answer = await orTimeout(
          ANSWER_MS,
          'no answer',
          client.query<[string]>({ text, values, rowMode: 'array' }),
        );
        this.release(client, false);
        return answer.rows.map(([column]) => column);
      } catch (error) {
        // After a failover its server may be read-only, and after a timeout it is still busy.
        this.release(client, true);
        throw error;
      }
    } catch (cause) {
      const { message, code } = cause as Pg.DatabaseError;
      const error = new Error(`${this.place}: ${message || String(code)}`, { cause });
      throw code === DISK_FULL ? Object.assign(error, { code: 'FULL' }) : error;
    }
  }
}

function orTimeout<T>(milliseconds: number, lack: string, promise: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<T>((resolve, reject) => {
    // After a long pause of this process, what has come meanwhile is read first.
    timer = setTimeout(
      () => setImmediate(reject, new Error(`${lack} within ${milliseconds / 1000} s.`)),
      milliseconds,
    );
    promise.then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
