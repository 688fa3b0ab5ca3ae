// Rounds of callers, whose transactions run at once and end in every way.
import { ok } from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bundle } from '../support/bundle.js';
import { insist } from './caller.js';
import { Desk } from './orders.js';
import { isCaughtUp, judgeEffects, judgeHeard } from './transaction-judge.js';
import { CREATE_CALLS, transact } from './transaction.js';

const FATES = ['committed', 'aborted', 'committed', 'spoilt', 'committed', 'dropped', 'unanswered'];
const DEATHS = ['killed', 'killed at COMMIT'];
const PATIENCE_MS = 120_000;

export async function prepareRounds(runtime, place, seed, folder, counts) {
  await place.query(CREATE_CALLS);
  const program = bundle('test/chaos/doomed-caller.ts');
  const judged = [];
  Object.assign(counts, {
    transactionsCommitted: 0,
    transactionsNotCommitted: 0,
    commitsUnanswered: 0,
    callersKilled: 0,
    savepointsRolledBack: 0,
    startsCommitted: 0,
    keysFound: 0,
    signalsCommitted: 0,
  });

  async function transactAndDie(plan) {
    const [code, signal] = await once(fork(program.file, [JSON.stringify(plan)], { execArgv: [] }), 'exit');
    if (signal === 'SIGKILL') counts.callersKilled++;
    else ok(code === 0, `The caller ${plan.name} ended with ${code ?? signal}.`);
    return { undone: 0, isAnswered: false };
  }

  async function readCalls(round) {
    await place.query('SELECT pg_advisory_xact_lock($1)', [round]);
    return place.query('SELECT * FROM calls WHERE round = $1 ORDER BY place', [round]);
  }

  /** Runs the round with a number to its end, and gives its count of commands. */
  async function run(round) {
    const file = join(folder, `round-${round}`);
    writeFileSync(file, '');
    const desk = (await insist(() => runtime.start(Desk, { file }, { key: file }))).value.id;
    const plans = [...FATES, DEATHS[round % DEATHS.length]].map((fate, index) => {
      return { address: place.address, round, name: `${seed}/round/${round}/${index}`, fate, desk, file };
    });
    const reports = await Promise.all(
      plans.map((plan) =>
        DEATHS.includes(plan.fate) ? transactAndDie(plan) : transact(runtime, plan, place.loseAnswerTo),
      ),
    );
    const { value: calls } = await insist(() => readCalls(round));
    const [starts, found, signals] = ['start', 'found', 'signal'].map((kind) =>
      calls.filter((call) => call.kind === kind),
    );

    // The last signal would bring along any that were stuck, so it waits until the others have come by themselves.
    for (const end = Date.now() + PATIENCE_MS; !isCaughtUp(file, calls) && Date.now() < end;) await sleep(50);
    judgeEffects(file, calls);
    await insist(
      () => runtime.signal(desk, 'end'),
      ({ code }) => code === 'ALREADY_ENDED',
    );
    const wait = (id) => runtime.wait(id, { timeout: PATIENCE_MS });
    judgeHeard((await wait(desk)).result, calls);
    for (const { id, mark } of starts) ok((await wait(id)).result === mark, `${mark} did not complete.`);
    judged.push([file, calls]);

    plans.forEach(({ name, fate }, index) => {
      const { undone, isAnswered } = reports[index];
      const isCommitted = calls.some(({ caller }) => caller === name);
      if (fate === 'committed' && isAnswered) ok(isCommitted, `The commit of ${name} was lost.`);
      counts[isCommitted ? 'transactionsCommitted' : 'transactionsNotCommitted']++;
      if (isCommitted) counts.savepointsRolledBack += undone;
      if (isCommitted && !isAnswered) counts.commitsUnanswered++;
    });
    counts.startsCommitted += starts.length;
    counts.keysFound += found.length;
    counts.signalsCommitted += signals.length;
    return 1 + starts.length;
  }

  return {
    run,
    /** A command that should not exist may have run after its round was judged. */
    judgeAgain: () => judged.forEach(([file, calls]) => judgeEffects(file, calls)),
    close: program.remove,
  };
}
