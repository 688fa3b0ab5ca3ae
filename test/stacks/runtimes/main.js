// The program of Bun and Deno. It prints what each check saw, and has to end by itself.
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { runCommand } from './durable.js';
import { checks } from './server.js';

const { REDIS_URL } = process.env;
const prefix = crypto.randomUUID();
const all = {
  ...checks,
  sqlite: () => runCommand(sqlite(`${prefix}.db`)),
  ...(REDIS_URL && { redis: () => runCommand(redis(REDIS_URL, { prefix })) }),
};

const seen = {};
for (const [name, check] of Object.entries(all)) seen[name] = await check();
console.log(JSON.stringify(seen));
