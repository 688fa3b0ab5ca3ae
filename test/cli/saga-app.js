// An application with a saga.
import { Service } from 'samu';
import { createRuntime, persistence, saga, waitFor } from 'samu/durable';
import { each, pipeline } from 'samu/plugins';
import { sqlite } from 'samu/sqlite';

class Reserve extends Service.attributes('item') {
  run() {}
  rollback() {}
}

class Pack extends Service.use(persistence, { name: 'pack' }) {
  run() {}
}

class Ship extends Service.attributes('go') {
  run() {
    throw new Error(this.go);
  }
}

class Order extends pipeline(each('lines', Reserve), Pack, waitFor('go'), Ship)
  .use(saga)
  .use(persistence, { name: 'order', attempts: 2, backoff: 1 }) {}

export function open(path) {
  return createRuntime({ backend: sqlite(path), logger: { warn() {}, error() {} }, services: [Order] });
}
