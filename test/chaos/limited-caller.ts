// What a caller does to the limited classes and the schedule, and what has to hold of them.
import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { recordId } from '../../packages/runtime/store/records.js';
import { insist } from './caller.js';
import { readLedger } from './ledger.js';
import { idOfTick, MOST, ticksFile } from './limited.js';
import { seeded } from './random.js';

const KEYS = ['a', 'b'];

export class LimitedCaller {
  /** For each limit and key, when the committed steps ran. */
  spans = {};
  since = Date.now();

  constructor(runtime, seed, folder, counts) {
    Object.assign(this, { runtime, seed, folder, counts });
    Object.assign(counts, { limitedSteps: 0, limitedCancels: 0, ticks: 0 });
    writeFileSync(ticksFile(folder), '');
  }

  /** Runs a burst of commands, of which some are cancelled, and gives their count. */
  async burst(number) {
    const pick = seeded(`${this.seed} burst ${number}`);
    const one = async (index) => {
      const [name, key, delay] = [
        ['batch', 'fixed', 'drifting'][index === 0 ? 0 : 1 + pick(2)],
        KEYS[pick(2)],
        pick(5) === 0 && pick(200),
      ];
      const { id } = await this.start(
        name,
        { key, ...(name === 'batch' && { items: [1, 2, 3, 4, 5] }) },
        `${number} ${index}`,
      );
      if (delay !== false) await sleep(delay).then(() => insist(() => this.runtime.cancel(id)));
      const { state, result, progress } = await this.runtime.wait(id, { timeout: 300_000 });
      ok(state === 'complete' || (state === 'cancelled' && delay !== false), `${name} ${id} is ${state}`);
      const spans = state === 'complete' ? (result.spans ?? [result]) : [];
      (this.spans[`${name === 'drifting' ? name : 'fixed'} ${key}`] ??= []).push(...spans);
      this.counts.limitedSteps += spans.length;
      this.counts.limitedCancels += Number(state === 'cancelled');
      return 1 + progress.total;
    };
    return (await Promise.all(Array.from({ length: 16 }, (_, index) => one(index)))).reduce((a, b) => a + b);
  }

  /** After the faults: no limit was passed, all its places are still there, and then nothing of it is stored. */
  async judgeLimits(store) {
    for (const [limit, spans] of Object.entries(this.spans)) {
      const edges = spans
        .flatMap(({ began, ended }) => [
          [began, 1],
          [ended, -1],
        ])
        .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
      let running = 0;
      for (const [time, change] of edges)
        ok((running += change) <= MOST, `${running} steps of ${limit} ran at ${time}`);
    }
    for (const key of KEYS) {
      const meeting = { file: join(this.folder, `meeting ${key}`), count: MOST };
      writeFileSync(meeting.file, '');
      const probe = async (_, index) =>
        this.runtime.wait((await this.start('probe', { key, meeting }, `${key} ${index}`)).id, {
          timeout: 120_000,
        });
      same(
        (await Promise.all(Array.from({ length: MOST }, probe))).map(({ state }) => state),
        Array(MOST).fill('complete'),
      );
    }
    const gates = ['fixed', 'drifting'].flatMap((name) => KEYS.map((key) => recordId('limit', name, key)));
    for (
      const deadline = Date.now() + 120_000;
      (await insist(() => store.read(gates))).value.some(Boolean);
      await sleep(100)
    )
      ok(Date.now() < deadline, 'A gate outlives its commands.');
    return KEYS.length * MOST;
  }

  /** Once the workers are gone: no tick was two commands, and they went on to the end. It gives the count of commands. */
  async judgeTicks(calmSince) {
    const { items } = (await insist(() => this.runtime.list({ name: 'tick', limit: 1000 }))).value;
    for (const { id } of items) await insist(() => this.runtime.cancel(id));
    const run = readLedger(ticksFile(this.folder)).map(({ id }) => id);
    const times = new Map();
    for (let time = this.since - (this.since % 1000); time <= Date.now(); time += 1000)
      times.set(idOfTick(time), time);
    same([run.filter((id) => !times.has(id)), new Set(run).size], [[], run.length]);
    ok(
      run.some((id) => times.get(id) > calmSince),
      'The schedule has stopped.',
    );
    this.counts.ticks = run.length;
    return new Set([...run, ...items.map(({ id }) => id)]).size;
  }

  /** Waits for a tick after a time to have run, but not for ever. */
  async awaitTick(after) {
    const hasRun = async () => {
      const [{ last }] = (await insist(() => this.runtime.schedules())).value;
      return last?.at > after && readLedger(ticksFile(this.folder)).some(({ id }) => id === last.id);
    };
    while (Date.now() < after + 120_000 && !(await hasRun())) await sleep(100);
  }

  async start(name, attributes, key) {
    return (await insist(() => this.runtime.start(name, attributes, { key }))).value;
  }
}
