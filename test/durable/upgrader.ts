// A process that calls its runtime's methods as its parent says. It is also built against an earlier release.
import { createRuntime } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { Node } from '../chaos/trees.js';

const place = process.argv[2];
const backend = place.startsWith('redis:') ? redis(place) : sqlite(place);
const runtime = createRuntime({ backend, services: [Node], logger: { warn() {}, error() {} } });

process.on('message', async ([method, ...args]) => {
  try {
    process.send(await runtime[method](...args));
  } catch (error) {
    process.send({ error: error.message });
  }
});
process.send('ready');
