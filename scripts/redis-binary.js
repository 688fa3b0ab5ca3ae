import { findBinary } from './debian-binary.js';

export const INSTALL_HINT =
  'Install Redis, with `sudo apt-get install redis-server` or `brew install redis`.';

export function findRedis() {
  return findBinary({
    name: 'redis',
    path: 'usr/bin/redis-server',
    packages: ['redis-server', 'redis-tools'],
  });
}
