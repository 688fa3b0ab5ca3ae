import { attr, Service } from 'samu';
import { idempotencyKeyOf, persistence, saga, waitFor } from 'samu/durable';
import { pipeline, resultOf, when } from 'samu/plugins';
import { z } from 'zod';
import { courier, payments, warehouse } from './demo/clients.js';

const LARGE_ORDER_CENTS = 50_000;
const DAY = 86_400_000;

class ReserveStock extends Service.attributes({ quantity: attr<number>() }) {
  async run() {
    return { reservation: await warehouse.reserve(this.quantity, idempotencyKeyOf(this)) };
  }

  async rollback() {
    await warehouse.release(resultOf(this).reservation);
  }
}

class ChargeCard extends Service.attributes({ order: attr<string>(), cents: attr<number>() }) {
  // If its worker dies, a step runs again. The key is then the same, so the card is charged once.
  async run() {
    return { charge: await payments.charge(this.order, this.cents, idempotencyKeyOf(this)) };
  }

  async rollback() {
    await payments.refund(idempotencyKeyOf(this, 'run'));
  }

  // A step that threw is not rolled back, though it may be only the answer that was lost.
  async recover() {
    await this.rollback();
  }
}

class Ship extends Service.attributes({ reservation: attr<string>(), country: attr<string>() }) {
  async run() {
    const parcel = await courier.send(this.reservation, this.country, idempotencyKeyOf(this));
    return parcel ? { parcel } : this.fail(`no courier goes to ${this.country}`, { status: 'undeliverable' });
  }
}

/** Each step is stored as it ends. After a failure or a cancel, those that were done are undone, last first. */
export class Checkout extends pipeline(
  ReserveStock,
  ChargeCard,
  when(
    ({ cents }) => cents >= LARGE_ORDER_CENTS,
    waitFor('approval', z.object({ by: z.string() }), { timeout: 3 * DAY }),
  ),
  Ship,
)
  .use(saga)
  .use(persistence, { name: 'checkout' }) {}
