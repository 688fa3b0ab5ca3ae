// Four orders go through the saga in checkout.ts. This process only starts and follows them: workers run them.
import { createRuntime } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { Checkout } from './checkout.js';
import { Providers } from './demo/providers.js';
import { say, sayBooks, sayOutcome, saySteps } from './demo/report.js';
import { databaseFile, kill, startWorker } from './demo/stage.js';

const runtime = createRuntime({ backend: sqlite(databaseFile), services: [Checkout] });
const checkouts = runtime.for(Checkout);
const providers = new Providers();
const url = await providers.listen();
const firstWorker = startWorker(url);

console.log('1. A large order is approved, and ships');
const approved = await checkouts.start({ order: 'A', quantity: 3, cents: 90_000, country: 'Japan' });
await untilWaiting(approved.id, 'A');
say('action', 'send the approval');
await checkouts.signal(approved.id, 'approval', { by: 'the shop' });
await reportEnd(approved.id, 'A');

console.log('\n2. Shipping fails, so the card is refunded');
const refused = await checkouts.start({ order: 'B', quantity: 1, cents: 30_000, country: 'Antarctica' });
await reportEnd(refused.id, 'B');

console.log('\n3. A large order is cancelled while it waits for approval');
const cancelled = await checkouts.start({ order: 'C', quantity: 2, cents: 60_000, country: 'Canada' });
await untilWaiting(cancelled.id, 'C');
say('action', 'cancel the order');
await checkouts.cancel(cancelled.id);
await reportEnd(cancelled.id, 'C');

console.log('\n4. The worker is killed after the card is charged, and before the step commits');
const charged = providers.withholdNextCharge();
const crashed = await checkouts.start({ order: 'D', quantity: 1, cents: 30_000, country: 'Canada' });
await charged;
await kill(firstWorker);
say('action', `kill the worker with ${String(firstWorker.signalCode)}`);
await report(crashed.id, 'D');
say('action', 'start another worker');
const secondWorker = startWorker(url);
await reportEnd(crashed.id, 'D');

await kill(secondWorker);
await runtime.close();
providers.close();

async function untilWaiting(id: string, order: string) {
  for await (const { state } of checkouts.watch(id)) if (state === 'waiting') break;
  await report(id, order);
}

async function report(id: string, order: string) {
  saySteps(await runtime.steps(id));
  sayBooks(providers, order);
}

async function reportEnd(id: string, order: string) {
  const end = await checkouts.wait(id);
  await report(id, order);
  sayOutcome(end);
}
