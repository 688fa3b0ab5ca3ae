import { deepStrictEqual, ok } from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime } from 'samu/durable';
import { sagaRowId } from '../../packages/runtime/model/ids.js';
import { bundle } from '../support/bundle.js';
import { insist, tend } from './caller.js';
import { LimitedCaller } from './limited-caller.js';
import { limitedOf, schedulesOf } from './limited.js';
import { Desk, Order } from './orders.js';
import { openPostgres, openRedis, openSqlite } from './places.js';
import { seeded } from './random.js';
import { tendSaga } from './saga-caller.js';
import { sagasOf } from './sagas.js';
import { prepareRounds } from './transaction-rounds.js';
import { Root } from './trees.js';

const WORKERS = 4;
const TREES_AT_ONCE = 4;
const SAGAS_AT_ONCE = 4;
const quiet = { warn() {}, error() {} };

/** No list shows the rows of a saga's log and attributes. Pages are removed last first, so any rest includes the first. */
async function findLogs(store, ids) {
  const found = [];
  for (const id of ids) found.push(...(await store.read([sagaRowId(id, 0), sagaRowId(id, 'a')])));
  return found.flatMap((row) => row?.id ?? []);
}

/** Two looks tell a command that is stuck from one that an overloaded machine has made slow. */
async function describeStuck(runtime, id, counts) {
  for (const delay of [0, 10_000]) {
    await sleep(delay);
    const { value } = await insist(() =>
      Promise.all([runtime.inspect(id), runtime.history(id), runtime.stats()]),
    );
    console.dir([...value, counts], { depth: 4 });
  }
}

/**
 * Keeps trees, sagas, limited commands and a schedule running until there have been so many `kills`, and `faults` of any kind, and checks each against its model.
 * It runs on Redis with a `redisBinary`, on Postgres with `isPostgres`, and otherwise on SQLite.
 */
export async function runChaos({ seed, kills = 0, faults: least = 0, redisBinary, isPostgres = false }) {
  const pick = seeded(seed);
  const folder = mkdtempSync(join(tmpdir(), 'samu-chaos-'));
  const place = await (isPostgres
    ? openPostgres(pick)
    : redisBinary
      ? openRedis(redisBinary)
      : openSqlite(folder));
  const program = bundle('test/chaos/worker.ts');
  const runtime = createRuntime({
    backend: place.backend,
    services: [Root, Order, Desk, ...sagasOf(seed), ...limitedOf(0)],
    schedules: schedulesOf(folder),
    logger: quiet,
  });
  const counts = {
    trees: 0,
    commands: 0,
    signals: 0,
    cancels: 0,
    retries: 0,
    sagas: 0,
    sagasCompleted: 0,
    sagasFailed: 0,
    sagasCancelled: 0,
    sagasRetried: 0,
    rollbacksRetried: 0,
    stepsDone: 0,
    stepsUndone: 0,
    effectsRepeated: 0,
    pruned: 0,
    kills: 0,
    pauses: 0,
    before: 0,
    after: 0,
  };
  const limited = new LimitedCaller(runtime, seed, folder, counts);
  const workers = [];
  const crashes = [];
  const sagaIds = [];
  let [spawned, planted, begun, isCalm] = [0, 0, 0, false];

  async function spawn(index) {
    const worker = (workers[index] = fork(program.file, [place.address, seed, spawned++, folder], {
      execArgv: [],
    }));
    worker.on('message', (what) => what in counts && counts[what]++);
    worker.on('exit', (code, signal) => signal !== 'SIGKILL' && crashes.push(code ?? signal));
    await once(worker, 'message');
  }

  const faults = {
    ...place.faults,
    async kills(index) {
      workers[index].kill('SIGKILL');
      await spawn(index);
    },
    // Mostly for longer than the lease, so that the worker wakes up stale.
    pauses(index) {
      const worker = workers[index];
      worker.kill('SIGSTOP');
      setTimeout(() => worker.kill('SIGCONT'), 200 + pick(600));
    },
  };

  async function torment() {
    const kinds = ['kills', 'kills', ...Object.keys(faults)];
    // Each kind comes once in turn, so that a short run has them all, and after that by chance.
    for (let turn = 0; !isCalm && (counts.kills < kills || turn < Math.max(least, kinds.length)); turn++) {
      await sleep(50 + pick(400));
      const kind = kinds[turn] ?? kinds[pick(kinds.length)];
      await faults[kind](pick(WORKERS));
      counts[kind] = (counts[kind] ?? 0) + 1;
    }
    isCalm = true;
  }

  /** When each tree, saga or round that is still being checked began. */
  const open = new Map();

  async function growTrees() {
    while (!isCalm) {
      const number = planted++;
      open.set(number, Date.now());
      const commands = await tend(runtime, seed, number, folder, counts);
      open.delete(number);
      counts.commands += commands;
      counts.trees++;
    }
  }

  async function runSagas() {
    while (!isCalm) {
      const number = begun++;
      open.set(`saga ${number}`, Date.now());
      const { id, commands } = await tendSaga(runtime, seed, number, folder, counts);
      open.delete(`saga ${number}`);
      counts.commands += commands;
      sagaIds.push(id);
    }
  }

  /** The last round begins after the faults, so that even in a short run some transactions end as planned. */
  async function runRounds(kind, run) {
    for (let number = 0, isLast = false; !isLast; number++) {
      isLast = isCalm;
      open.set(`${kind} ${number}`, Date.now());
      const commands = await run(number);
      open.delete(`${kind} ${number}`);
      counts.commands += commands;
    }
  }

  async function prune() {
    const olderThan = new Date(Math.min(Date.now(), ...open.values()) - 1);
    const { value } = await insist(() => runtime.prune({ olderThan }));
    counts.pruned += value;
  }

  async function keepPruning() {
    while (!isCalm) await sleep(500).then(prune);
  }

  let tormenting, rounds, store;
  try {
    if (isPostgres) rounds = await prepareRounds(runtime, place, seed, folder, counts);
    await Promise.all(Array.from({ length: WORKERS }, (_, index) => spawn(index)));
    await Promise.all([
      (tormenting = torment()),
      keepPruning(),
      rounds && runRounds('round', (number) => rounds.run(number)),
      runRounds('burst', (number) => limited.burst(number)),
      ...Array.from({ length: TREES_AT_ONCE }, growTrees),
      ...Array.from({ length: SAGAS_AT_ONCE }, runSagas),
    ]);
    const calmSince = Date.now();
    store = await place.backend.connect({ now: Date.now, logger: quiet });
    counts.commands += await limited.judgeLimits(store);
    await limited.awaitTick(calmSince);
    // `prune` passes over a root that a worker writes in that moment, as it does once more after a saga has failed.
    for (const delay of [5, 100, 100]) await sleep(delay).then(prune);
    await Promise.all(workers.map((worker) => worker.kill('SIGKILL') && once(worker, 'exit')));
    counts.commands += await limited.judgeTicks(calmSince);
    await sleep(5).then(prune);
    // A command that no tree accounts for would be left. A prune that was cut short gave no count.
    const { items: left } = (await insist(() => runtime.list())).value;
    const logs = await findLogs(store, sagaIds);
    deepStrictEqual({ crashes, left, logs }, { crashes: [], left: [], logs: [] });
    rounds?.judgeAgain();
    ok(redisBinary || isPostgres ? counts.pruned <= counts.commands : counts.pruned === counts.commands);
    return counts;
  } catch (error) {
    if (error.code === 'TIMED_OUT') await describeStuck(runtime, error.message.split(' ')[2], counts);
    throw error;
  } finally {
    isCalm = true;
    await tormenting;
    for (const worker of workers) worker.kill('SIGKILL');
    await Promise.all([runtime.close(), store?.close()]);
    await place.close();
    program.remove();
    rounds?.close();
    rmSync(folder, { recursive: true });
  }
}
