import type { Connections } from './connections.js';
import type { Records } from './records.js';
import type { Client } from './target.js';

/** A published message is lost while a connection is down, and the user may lack the channel. So Redis is also asked this often. */
const POLL_MS = 500;

type Listener = (trees?: readonly string[]) => void;

/** Tells a store's subscribers which trees were written. Each message names the write before it, so a gap shows. */
export class ChangeFeed {
  private readonly listeners = new Set<Listener>();
  private readonly subscriber: Client;
  private readonly poller: NodeJS.Timeout;
  /** The last write that listeners have been told of. */
  private told: string | undefined;
  /** What `told` was at the last poll, if Redis was at another write then. */
  private behindAt: { readonly told: string | undefined } | undefined;
  private isPolling = false;

  constructor(
    connections: Connections,
    private readonly records: Records,
    onQueue: (queue: string) => void,
    report: (error: unknown) => void,
  ) {
    const [changes, queues] = [`${records.base}changes`, `${records.base}queues`];
    this.subscriber = connections.open(true);
    this.subscriber.on('message', (channel: string, message: string) => {
      if (channel === queues) onQueue(message);
      else this.hear(message);
    });
    this.subscriber.subscribe(changes).then(() => this.poll(true), report);
    // Without this one, a sweep finds the queue within a second.
    this.subscriber.subscribe(queues).catch(() => undefined);
    this.poller = setInterval(() => void this.poll(false), POLL_MS);
  }

  subscribe(listener: Listener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  close(): void {
    clearInterval(this.poller);
  }

  private hear(message: string): void {
    const [before, write = '', ...trees] = message.split(' ');
    this.tell(write, before === this.told ? trees : undefined);
  }

  private async poll(isFirst: boolean): Promise<void> {
    if (this.listeners.size === 0 || (this.isPolling && !isFirst)) return;
    this.isPolling = true;
    const last = await this.records.lastWrite().catch(() => this.told);
    this.isPolling = false;
    const { told, behindAt } = this;
    // The message may only be on its way, unless none has come since the poll before.
    const isMissed = isFirst || (behindAt !== undefined && behindAt.told === told);
    this.behindAt = last === told ? undefined : { told };
    if (last !== told && isMissed) this.tell(last, undefined);
  }

  private tell(write: string | undefined, trees: readonly string[] | undefined): void {
    this.told = write;
    for (const listener of [...this.listeners]) listener(trees);
  }
}
