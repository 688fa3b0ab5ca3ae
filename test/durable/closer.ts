// A worker process that closes its runtime some milliseconds after its parent disconnects.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { redis } from 'samu/redis';

const [url, pause] = process.argv.slice(2);
const disconnected = once(process, 'disconnect');

class Job extends Service.use(persistence, { name: 'job' }) {
  run() {
    process.send('running');
    return disconnected.then(() => sleep(1000));
  }
}

const logger = { warn() {}, error() {} };
const runtime = createRuntime({ backend: redis(url, { prefix: pause }), services: [Job], logger });
runtime.work();
await runtime.start(Job);
await disconnected;
await sleep(Number(pause));
await runtime.close({ timeout: 1000 });
