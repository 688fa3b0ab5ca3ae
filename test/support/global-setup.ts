import { findPgBouncer, INSTALL_HINT as PGBOUNCER_HINT } from '../../scripts/pgbouncer-server.js';
import { findRedis, INSTALL_HINT } from '../../scripts/redis-binary.js';

function orSkipLoudly(binary, name, hint) {
  if (binary) return binary;
  if (process.env.CI) throw new Error(`CI may not skip the ${name} tests. ${hint}`);
  const line = '!'.repeat(80);
  console.error(`\n${line}\nTHE ${name.toUpperCase()} TESTS ARE SKIPPED. ${hint}\n${line}\n`);
}

export default function setup(project) {
  project.provide('redisBinary', orSkipLoudly(findRedis(), 'Redis', INSTALL_HINT));
  project.provide('pgBouncerBinary', orSkipLoudly(findPgBouncer(), 'PgBouncer', PGBOUNCER_HINT));
}
