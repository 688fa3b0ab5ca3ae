import type { SagaStep, SnapshotOf } from 'samu/durable';
import type { Checkout } from '../checkout.js';
import type { Providers } from './providers.js';

const dollars = new Intl.NumberFormat('en-US', { style: 'currency', currency: 'USD' });
const money = (cents: number) => dollars.format(cents / 100);

export function say(label: string, text: string) {
  console.log(`   ${label.padEnd(9)}${text}`);
}

export function saySteps(steps: readonly SagaStep[]) {
  const leaves = steps.flatMap((step) => (step.kind === 'when' ? step.steps : step));
  say('steps', leaves.map(({ name, state }) => `${name} ${state}`).join(', '));
}

export function sayOutcome(end: SnapshotOf<typeof Checkout>) {
  if (end.state === 'complete') say('outcome', `complete, shipped as ${end.result.parcel}`);
  else if (end.status === 'undeliverable') say('outcome', `failed, because ${end.error}`);
  else say('outcome', end.state);
}

export function sayBooks(providers: Providers, order: string) {
  const entries = providers.ledger.filter((entry) => entry.order === order);
  const lines = entries.map(({ kind, cents, key }) => {
    const requests = kind === 'charge' ? providers.requestsWith(key) : 1;
    return `${kind} ${money(cents)}${requests > 1 ? ` (asked for ${requests} times with one key)` : ''}`;
  });
  say('ledger', `${lines.join(', ')}; paid ${money(entries.reduce((sum, { cents }) => sum + cents, 0))}`);
  say('stock', `${providers.stock} left`);
}
