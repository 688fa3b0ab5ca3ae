// npm run chaos -- [--only sqlite|redis] [--faults 1000] [--kills 200] [--seed 1]
import { parseArgs } from 'node:util';
import { findRedis, INSTALL_HINT } from '../../scripts/redis-binary.js';
import { runChaos } from './chaos.js';

const { values } = parseArgs({
  options: {
    only: { type: 'string' },
    faults: { type: 'string' },
    kills: { type: 'string' },
    seed: { type: 'string', default: '1' },
  },
});

for (const backend of values.only ? [values.only] : ['sqlite', 'redis']) {
  if (backend !== 'sqlite' && backend !== 'redis') throw new Error('--only takes sqlite or redis.');
  const redisBinary = backend === 'redis' ? findRedis() : undefined;
  if (backend === 'redis' && !redisBinary) throw new Error(INSTALL_HINT);
  const [kills, faults] = [values.kills ?? 0, values.faults ?? (values.kills ? 0 : 1000)].map(Number);
  const counts = await runChaos({ seed: values.seed, kills, faults, redisBinary });
  console.log(`${backend}, seed ${values.seed}: every tree and saga ended as its model does.`, counts);
}
