// npm run chaos -- [--only sqlite|redis|postgres] [--faults 1000] [--kills 200] [--seed 1]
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

const BACKENDS = ['sqlite', 'redis', 'postgres'];

for (const backend of values.only ? [values.only] : BACKENDS) {
  if (!BACKENDS.includes(backend)) throw new Error('--only takes sqlite, redis or postgres.');
  const redisBinary = backend === 'redis' ? findRedis() : undefined;
  if (backend === 'redis' && !redisBinary) throw new Error(INSTALL_HINT);
  const [kills, faults] = [values.kills ?? 0, values.faults ?? (values.kills ? 0 : 1000)].map(Number);
  const isPostgres = backend === 'postgres';
  const counts = await runChaos({ seed: values.seed, kills, faults, redisBinary, isPostgres });
  const more = isPostgres ? ', and exactly the committed starts and signals took effect' : '';
  console.log(`${backend}, seed ${values.seed}: every tree and saga ended as its model does${more}.`, counts);
}
