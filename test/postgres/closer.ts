// Closes a runtime when it is told to, and then has to end by itself.
import { once } from 'node:events';
import { Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { postgres } from 'samu/postgres';

class Job extends Service.use(persistence, { name: 'job' }) {
  run() {}
}

const logger = { warn() {}, error() {} };
const runtime = createRuntime({ backend: postgres(process.argv[2]), services: [Job], logger });
runtime.work();
await runtime.wait((await runtime.start(Job)).id);
process.send('working');
await once(process, 'message');
process.disconnect();
runtime.start(Job).catch(() => undefined);
await runtime.close({ timeout: 100 });
