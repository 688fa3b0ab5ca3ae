// samu.config.ts
import { shared } from 'samu';
import { createRuntime } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { Checkout } from './services/checkout';
import { SendReceipt } from './services/orders';

export const runtime = shared('shop.runtime', () =>
  createRuntime({ backend: sqlite('samu.db'), services: [SendReceipt, Checkout] }),
);
