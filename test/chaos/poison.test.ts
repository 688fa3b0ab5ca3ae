import { fork } from 'node:child_process';
import { Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { expect, onTestFinished, test } from 'vitest';
import { bundle } from '../support/bundle.js';
import { scratch } from '../support/folders.js';
import { ownRedis, redisBinary } from '../support/redis.js';

const Job = Service.use(persistence, { name: 'job' }).attributes('n');

async function superviseUntilDone(place, backend) {
  const runtime = createRuntime({ backend, services: [Job] });
  const started = await Promise.all(Array.from({ length: 20 }, (_, n) => runtime.start(Job, { n })));
  const program = bundle('test/chaos/poison.ts');
  let [worker, deaths] = [undefined, -1];
  const restart = () => {
    deaths++;
    worker = fork(program.file, [place], { execArgv: [] }).once('exit', restart);
  };
  restart();
  onTestFinished(() => (worker.off('exit', restart).kill('SIGKILL'), program.remove(), runtime.close()));

  const ends = await Promise.all(started.map(({ id }) => runtime.wait(id)));
  expect(ends.map(({ state, result }) => result ?? state)).toEqual(
    started.map((_, n) => (n === 7 ? 'failed' : n)),
  );
  // Twice among others, and then once for each attempt.
  expect(deaths).toBe(4);
}

test("on SQLite, a command that kills its process ends 'failed', and its neighbours do not", () => {
  const path = scratch('poison.db');
  return superviseUntilDone(path, sqlite(path));
});

test.skipIf(!redisBinary)('and so on Redis', async () => {
  const { url } = await ownRedis();
  await superviseUntilDone(url, redis(url));
});
