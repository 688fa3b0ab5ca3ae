// services/checkout.ts
import { Service } from 'samu';
import { persistence, saga } from 'samu/durable';
import { pipeline } from 'samu/plugins';

class Charge extends Service {
  static name = 'Charge';

  run() {
    return { isPaid: true };
  }
}

export class Checkout extends pipeline(Charge).use(saga).use(persistence, { name: 'checkout' }) {}
