// The classes of a run that have limits, and its schedule.
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import { limits, persistence, saga, schedule } from 'samu/durable';
import { each, pipeline } from 'samu/plugins';
import { hashedId } from '../../packages/runtime/model/ids.js';
import { request } from './ledger.js';

export const MOST = 3;

const linesOf = (file) => readFileSync(file, 'utf8').split('\n').slice(0, -1);

/** Its result is when it ran. Only an attempt whose lease lasted can commit one. */
class Call extends Service.attributes('key', 'item', 'meeting') {
  async run() {
    const began = Date.now();
    const chance = Math.random();
    if (this.meeting) await this.meet();
    else await sleep(chance < 0.02 ? 5000 : 40 * chance, undefined, { signal: this.signal });
    if (chance > 0.95 && !this.meeting) throw new Error('A passing fault.');
    return { began, ended: Date.now() };
  }

  /** It ends only once so many have had a place at one time. */
  async meet() {
    const { file, count } = this.meeting;
    const isMet = () => new Set(linesOf(file)).size >= count;
    appendFileSync(file, `${this.idempotencyKey}\n`);
    while (!isMet()) await sleep(20, undefined, { signal: this.signal });
  }
}

class Tick extends Service.attributes('file').use(persistence, { name: 'tick', attempts: 1000 }) {
  run() {
    request(this.file, { key: this.idempotencyKey, id: this['~runner'].input.id });
  }
}

const options = { attempts: 1000, backoff: () => 5, timeout: 300 };
const by = ({ key }) => key;

/** Workers disagree on the limit of 'drifting', as they do in a deploy that changes it. */
export function limitedOf(number) {
  const Fixed = Call.use(persistence, { name: 'fixed', ...options }).use(limits, { concurrency: MOST, by });
  const drift = { concurrency: MOST - (number % 2), rate: { count: 20, per: 200 }, by };
  return [
    Fixed,
    Call.use(persistence, { name: 'drifting', ...options }).use(limits, drift),
    Call.use(persistence, { name: 'probe', attempts: 1000 }).use(limits, {
      name: 'fixed',
      concurrency: MOST,
      by,
    }),
    pipeline(each('items', Fixed, { as: 'item', into: 'spans', concurrency: 4 }))
      .use(saga)
      .use(persistence, { name: 'batch', attempts: 1000 }),
    Tick,
  ];
}

export const ticksFile = (folder) => join(folder, 'ticks');

export const schedulesOf = (folder) => [
  schedule('tick', '* * * * * *', Tick, { file: ticksFile(folder) }, { overlap: true }),
];

export const idOfTick = (time) => hashedId('schedule', 'tick', time);
