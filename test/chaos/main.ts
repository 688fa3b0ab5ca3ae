// npm run chaos -- [--only sqlite|redis] [--kills 200] [--seed 1]
import { parseArgs } from 'node:util';
import { findRedis, INSTALL_HINT } from '../../scripts/redis-binary.js';
import { runChaos } from './chaos.js';

const { values } = parseArgs({
  options: {
    only: { type: 'string' },
    kills: { type: 'string', default: '200' },
    seed: { type: 'string', default: '1' },
  },
});

for (const backend of values.only ? [values.only] : ['sqlite', 'redis']) {
  if (backend !== 'sqlite' && backend !== 'redis') throw new Error('--only takes sqlite or redis.');
  const redisBinary = backend === 'redis' ? findRedis() : undefined;
  if (backend === 'redis' && !redisBinary) throw new Error(INSTALL_HINT);
  const counts = await runChaos({ seed: values.seed, kills: Number(values.kills), redisBinary });
  console.log(`${backend}, seed ${values.seed}: every tree ended as its model does.`, counts);
}
