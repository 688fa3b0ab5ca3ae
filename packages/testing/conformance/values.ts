import { deepStrictEqual as same, match, ok, rejects } from 'node:assert/strict';
import { Service } from 'samu';
import { persistence, stateMachine, type Child, type Stored } from '../../runtime/index.js';
import { Flow, job, type Cases } from './rig.js';

const ODD_TEXTS = [
  'a:b{c}',
  '\'"; DROP TABLE x; --',
  '%_*?[\\',
  '\0\n\t ',
  '😀é',
  '\ud800',
  '\ud801',
  '__proto__',
  '%0041',
  'A',
  'x'.repeat(5000),
];

export const valueCases: Cases = {
  async 'values come back unchanged from attributes, data, results and signals'(rig) {
    const value = {
      date: new Date(0),
      map: new Map<unknown, unknown>([[1n, new Set([undefined, -0, NaN])]]),
      nothing: undefined,
      binary: [Buffer.from([0, 255]), new Uint8Array([1]), new Uint8Array([154, 0, 63]).buffer],
      error: Object.assign(new TypeError('bad', { cause: new Error('why') }), { code: 7 }),
      numbers: [2 ** 53 - 1, 0.1 + 0.2, 1e300],
      empty: [[], {}, ''],
      texts: ODD_TEXTS,
    };
    const Echo = job();
    class Relay extends Flow {
      signalReceived(_name: string, payload: unknown): void {
        this.perform(Echo, { value: [this.value, payload] });
      }
      childCompleted({ result }: Child): void {
        this.markAs('last', { seen: result as unknown[] });
      }
      last(): void {
        this.complete(this.data.seen);
      }
    }
    const runtime = rig.worker([Relay, Echo]);
    const { id } = await runtime.start(Relay, { value });
    await runtime.signal(id, 'go', value);
    same((await runtime.wait(id)).result, [value, value]);
  },

  async 'ids, keys and names may have any characters'(rig) {
    const classes = ODD_TEXTS.map((name) => job(undefined, { name }));
    const Keyed = job();
    const runtime = rig.worker([Keyed, ...classes]);
    for (const [index, text] of ODD_TEXTS.entries()) {
      const named = await runtime.wait((await runtime.start(classes[index] ?? Keyed)).id);
      const keyed = await runtime.wait((await runtime.start(Keyed, { value: index }, { key: text })).id);
      same([named.name, keyed.result, await runtime.get(text)], [text, index, undefined]);
      same(
        (await runtime.list({ name: text })).items.map(({ id }) => id),
        [named.id],
      );
      await rejects(runtime.cancel(text), { code: 'NOT_FOUND' });
    }
  },

  async 'a value that is too large or not storable is refused with its path'(rig) {
    const Job = job(({ value }) => (typeof value === 'string' ? value : { rows: [new AbortController()] }));
    const runtime = rig.worker([Job]);
    await rejects(runtime.start(Job, { value: { list: [() => 1] } }), {
      code: 'NOT_STORABLE',
      message: /attributes\.value\.list\[0\].*function/,
    });
    await rejects(runtime.start(Job, { value: 'é'.repeat(2 ** 19) }), {
      code: 'TOO_LARGE',
      message: /1 MiB.*attributes\.value/,
    });
    same((await runtime.list()).items, []);

    const { state, error } = await runtime.wait((await runtime.start(Job)).id);
    same(state, 'failed');
    match(String(error), /result\.rows\[0\].*AbortController/);
    const large = '"'.repeat(2 ** 19 - 100);
    ok((await runtime.wait((await runtime.start(Job, { value: large })).id)).result === large);
  },

  async 'an old version is migrated'(rig) {
    class Old extends Service.attributes('euros')
      .use(stateMachine, { states: ['pay'], data: { tries: 1 } })
      .use(persistence, { name: 'bill' }) {
      start(): void {
        this.markAs('pay', {}, { after: 3_600_000 });
      }
      pay(): void {
        this.fail();
      }
    }
    const migrate = ({ version, attributes, data }: Stored): Partial<Stored> => ({
      state: 'charge',
      attributes: { cents: Number(attributes.euros) * 100 },
      data: { from: [version, data.tries] },
    });
    class New extends Service.attributes('cents')
      .use(stateMachine, { states: ['charge', 'end'] })
      .use(persistence, { name: 'bill', version: 2, migrate }) {
      charge(): void {
        this.markAs('end');
      }
      end(): void {
        this.complete(this.cents);
      }
    }
    const before = rig.worker([Old]);
    const { id } = await before.start(Old, { euros: 2 });
    await rig.untilState(before, id, 'pay');
    await before.close();
    rig.skip(3_600_000);
    const { result, data } = await rig.worker([New]).wait(id);
    same([result, data], [200, { from: [1, 1] }]);
  },

  async 'an unknown name or version is left, visibly, for a worker that knows it'(rig) {
    const [Unknown, Newer] = [
      job(undefined, { name: 'unknown', attempts: 1 }),
      job(undefined, { version: 2, attempts: 1 }),
    ];
    const client = rig.client([Unknown, Newer]);
    const ids = [
      (await client.start(Unknown, { value: 1 })).id,
      (await client.start(Newer, { value: 2 })).id,
    ];
    rig.worker([job(() => 'wrong')]);
    for (const id of ids) await rig.until(async () => (await client.history(id)).at(-1)?.event === 'skipped');
    same(rig.logged.filter((line) => line.includes('left for a worker')).length, 2);
    client.work();
    same(
      (await Promise.all(ids.map((id) => client.wait(id)))).map(({ result }) => result),
      [1, 2],
    );
  },

  async 'one damaged record stops neither the worker nor a list, and can be cancelled'(rig) {
    const Job = job();
    const client = rig.client([Job]);
    const { id } = await client.start(Job);
    const store = await rig.store();
    const [row] = await store.read([id]);
    ok(row);
    await store.write([
      { expect: [], put: [{ ...row, body: row.body.slice(0, 20), dueAt: 0, listens: false }] },
    ]);

    same((await rig.finish([Job], { value: 1 })).result, 1);
    await rig.until(() => rig.logged.includes('A command could not be run.'));
    match(String((await client.list()).items[1]?.error), /damaged/);
    const { state, data } = await client.cancel(id);
    same([state, data], ['cancelled', { damaged: row.body.slice(0, 20) }]);
  },
};
