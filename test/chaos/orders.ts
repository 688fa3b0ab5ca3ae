// The commands that callers start and signal in transactions. Each leaves its mark in a ledger, outside the store.
import { Service } from 'samu';
import { persistence, stateMachine } from 'samu/durable';
import { request } from './ledger.js';

const patiently = { attempts: 1000, backoff: () => 5 };

export class Order extends Service.use(persistence, { name: 'order', ...patiently }).attributes(
  'file',
  'mark',
) {
  run() {
    request(this.file, { key: `ran ${this.mark}` });
    return this.mark;
  }
}

/** It completes at the signal 'end', with the names of those before. */
export class Desk extends Service.use(stateMachine, { data: { heard: [] } })
  .use(persistence, { name: 'desk', ...patiently })
  .attributes('file') {
  start() {}

  signalReceived(name) {
    if (name === 'end') return this.complete(this.data.heard);
    request(this.file, { key: `heard ${name}` });
    this.update({ heard: [...this.data.heard, name] });
  }
}
