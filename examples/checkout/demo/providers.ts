// The outside world, on loopback: a payment service, a warehouse and a courier. It knows nothing of Samu.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { z } from 'zod';

const SERVED_COUNTRIES = ['Canada', 'Japan'];

interface Entry {
  kind: 'charge' | 'refund';
  order: string;
  cents: number;
  key: string;
}

export class Providers {
  /** Every movement of money, in order. */
  readonly ledger: Entry[] = [];
  stock = 10;

  private readonly reservations = new Map<string, number>();
  private readonly answers = new Map<string, { id: string | undefined; requests: number }>();
  private lastId = 0;
  private withhold: (() => void) | undefined;

  private readonly server = createServer((request, response) => {
    this.answer(request).then(
      (id) => {
        const withhold = request.url === '/charges' ? this.withhold : undefined;
        if (!withhold) return void response.end(JSON.stringify({ id }));
        this.withhold = undefined;
        withhold();
      },
      (error: unknown) => response.writeHead(400).end(String(error)),
    );
  });

  /** Gives the URL. */
  async listen() {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${z.object({ port: z.number() }).parse(this.server.address()).port}`;
  }

  close() {
    this.server.close();
    this.server.closeAllConnections();
  }

  /** Resolves once the next charge is in the ledger. Its request is never answered. */
  withholdNextCharge() {
    return new Promise<void>((resolve) => (this.withhold = resolve));
  }

  requestsWith(key: string) {
    return this.answers.get(key)?.requests ?? 0;
  }

  /** A key that is known gets its first answer again, and nothing is done. */
  private async answer(request: IncomingMessage) {
    const key = z.string().parse(request.headers['idempotency-key']);
    const body = await json(request);
    const { id, requests } = this.answers.get(key) ?? { id: this.act(request.url, body, key), requests: 0 };
    this.answers.set(key, { id, requests: requests + 1 });
    return id;
  }

  private act(path: string | undefined, body: unknown, key: string) {
    switch (path) {
      case '/charges': {
        const charge = z.object({ order: z.string(), cents: z.int().positive() }).parse(body);
        this.ledger.push({ kind: 'charge', ...charge, key });
        return this.newId('charge');
      }
      case '/refunds': {
        const { chargeKey } = z.object({ chargeKey: z.string() }).parse(body);
        const charge = this.ledger.find((entry) => entry.key === chargeKey);
        if (!charge) return undefined;
        this.ledger.push({ kind: 'refund', order: charge.order, cents: -charge.cents, key });
        return this.newId('refund');
      }
      case '/reservations': {
        const { quantity } = z.object({ quantity: z.int().positive().max(this.stock) }).parse(body);
        const id = this.newId('reservation');
        this.reservations.set(id, quantity);
        this.stock -= quantity;
        return id;
      }
      case '/releases': {
        const { reservation } = z.object({ reservation: z.string() }).parse(body);
        this.stock += this.reservations.get(reservation) ?? 0;
        this.reservations.delete(reservation);
        return undefined;
      }
      case '/parcels': {
        const { country } = z.object({ country: z.string() }).parse(body);
        return SERVED_COUNTRIES.includes(country) ? this.newId('parcel') : undefined;
      }
      default:
        throw new Error('There is no such path.');
    }
  }

  private newId(kind: string) {
    return `${kind}-${++this.lastId}`;
  }
}
