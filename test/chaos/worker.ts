// One worker process. Its backend fails at random before a write, and after one that was applied.
import { createRuntime } from 'samu/durable';
import { postgres } from 'samu/postgres';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { limitedOf, schedulesOf } from './limited.js';
import { Desk, Order } from './orders.js';
import { seeded } from './random.js';
import { sagasOf } from './sagas.js';
import { Node, Root } from './trees.js';

const [place, seed, number, folder] = process.argv.slice(2);
const pick = seeded(`${seed}:${number}`);
const real = ({ redis, postgres }[place.split(':')[0]] ?? sqlite)(place);

function maybeFail(when) {
  if (pick(40) > 0) return;
  process.send(when);
  throw new Error(`A failure ${when} a write.`);
}

async function connect(environment) {
  const store = await real.connect(environment);
  for (const name of ['write', 'claim', 'renew']) {
    const method = store[name].bind(store);
    store[name] = async (...args) => {
      maybeFail('before');
      const answer = await method(...args);
      maybeFail('after');
      return answer;
    };
  }
  return store;
}

const quiet = { warn() {}, error() {} };
const services = [Root, Node, Order, Desk, ...sagasOf(seed), ...limitedOf(number)];
createRuntime({ backend: { connect }, services, schedules: schedulesOf(folder), logger: quiet }).work({
  concurrency: 20,
  lease: 400,
});
process.on('disconnect', () => process.exit()).send('ready');
