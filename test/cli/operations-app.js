// An application with queues, a limit, a schedule, and commands that fail until a file exists.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import {
  children,
  createRuntime,
  limits,
  persistence,
  saga,
  schedule,
  stateMachine,
  waitFor,
} from 'samu/durable';
import { pipeline } from 'samu/plugins';
import { sqlite } from 'samu/sqlite';

const named = (name, queue) => Service.use(persistence, { name, queue, attempts: 1 });

export const HOSTILE = 'a\x1b[31mb\u202ec\x07';

const quick = (name, queue) =>
  class extends named(name, queue) {
    run() {}
  };

const Tick = quick('tick');

class Flaky extends named('flaky').attributes('log') {
  run() {
    appendFileSync(this.log, '.');
    throw new Error('no');
  }
}

class Gated extends named('gated')
  .attributes('file', 'token')
  .use(limits, { concurrency: 1, by: ({ token }) => token }) {
  async run() {
    while (!existsSync(this.file)) await sleep(10);
  }
}

class Parent extends named('parent').attributes('log').use(stateMachine, { states: [] }).use(children) {
  start() {
    this.perform(Flaky, { log: this.log });
  }
}

class Order extends pipeline(Flaky).use(saga).use(persistence, { name: 'order' }) {}

class Approval extends pipeline(waitFor('go')).use(saga).use(persistence, { name: 'approval' }) {}

export function open(path, cron) {
  const queued = [quick('mail', 'mail'), quick('video', 'video'), quick(HOSTILE, HOSTILE)];
  return createRuntime({
    backend: sqlite(path),
    logger: { warn() {}, error() {} },
    services: [Tick, Flaky, Gated, Parent, Order, Approval, ...queued],
    schedules: cron ? [schedule(HOSTILE, cron, Tick, {}, { timeZone: 'Europe/Paris' })] : [],
  });
}
