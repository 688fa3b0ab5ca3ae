// A worker process, of whose jobs one kills it.
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';

class Job extends Service.use(persistence, { name: 'job', attempts: 2 }).attributes('n') {
  run() {
    if (this.n === 7) process.kill(process.pid, 'SIGKILL');
    return sleep(20, this.n);
  }
}

const place = process.argv[2];
const backend = place.startsWith('redis:') ? redis(place) : sqlite(place);
createRuntime({ backend, services: [Job] }).work({ concurrency: 20, lease: 500 });
