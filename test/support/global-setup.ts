import { findRedis, INSTALL_HINT } from '../../scripts/redis-binary.js';

export default function setup(project) {
  const binary = findRedis();
  if (!binary && process.env.CI) throw new Error(`CI may not skip the Redis tests. ${INSTALL_HINT}`);
  if (!binary)
    console.error(`\n${'!'.repeat(80)}\nTHE REDIS TESTS ARE SKIPPED. ${INSTALL_HINT}\n${'!'.repeat(80)}\n`);
  project.provide('redisBinary', binary);
}
