// What the steps call. A worker is told where the providers are by PROVIDERS_URL.
import { z } from 'zod';

const answer = z.object({ id: z.string().optional() });

async function post(path: string, body: object, key: string) {
  const response = await fetch(new URL(path, process.env.PROVIDERS_URL), {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', 'Idempotency-Key': key },
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
  return answer.parse(await response.json()).id;
}

export const payments = {
  charge: (order: string, cents: number, key: string) => post('/charges', { order, cents }, key),
  /** Refunds what was charged under this key, if anything was, and only once. */
  refund: (chargeKey: string) => post('/refunds', { chargeKey }, `refund-${chargeKey}`),
};

export const warehouse = {
  reserve: async (quantity: number, key: string) =>
    z.string().parse(await post('/reservations', { quantity }, key)),
  release: (reservation: string) => post('/releases', { reservation }, `release-${reservation}`),
};

export const courier = {
  /** Gives the parcel's id, or nothing for a country that the courier does not serve. */
  send: (reservation: string, country: string, key: string) =>
    post('/parcels', { reservation, country }, key),
};
