// Prisma's command downloads its schema engine unless it is told of one. Generating a client needs none.
import { execFileSync } from 'node:child_process';

const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/usr/bin/true', CHECKPOINT_DISABLE: '1' };
execFileSync('prisma', ['generate', '--no-hints'], { env, stdio: 'inherit' });
