import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { parentOf } from './children.js';
import { Flow, gate, job, range, type Cases } from './rig.js';
import { claimAll, claimsNothing, NONE, put, row } from './store.js';

class Loop extends Flow {
  start(): void {
    this.markAs('start');
  }
}

export const levelTwoCases: Cases = {
  async 'store: a claim takes only from the queues that are served, and tells since when'(rig) {
    const store = await rig.store();
    const dueAt = rig.now() - 5000;
    await store.write([put(row('a', { dueAt: 0 }), row('b', { dueAt, queue: 'x%002f~y' }))]);
    const serves = (queue: string): boolean => queue !== 'default';
    const [claim] = await claimAll(rig, store, 1, 'leased', serves);
    same([claim?.id, claim?.dueSince], ['b', dueAt]);
    await claimsNothing(rig, store, serves);
    same((await claimAll(rig, store, 1))[0]?.id, 'a');
  },

  async 'store: a row is seized from its lease, and is due again when that of the seizer runs out'(rig) {
    const store = await rig.store();
    await store.write([put(row('a', { dueAt: 0 }), row('b', { dueAt: null, listens: true }))]);
    await claimAll(rig, store, 1);
    for (const id of ['a', 'b', 'missing'])
      await store.seize?.(id, { revision: 'seized', until: rig.now() + 60_000 });
    const late = { expect: [{ id: 'a', revision: 'leased' }], put: [row('a')] };
    same(await store.write([late, { expect: [], post: [{ id: 'b', message: 'm' }] }]), [false, true]);
    await claimsNothing(rig, store);
    rig.skip(60_000);
    same((await claimAll(rig, store, 2)).map(({ id, claims }) => [id, claims]).sort(), [
      ['a', 2],
      ['b', 1],
    ]);
  },

  async 'store: a condition may hold by state'(rig) {
    const store = await rig.store();
    await store.write([put(row('a', { state: 'live' }), row('b', { state: 'over' }))]);
    const change = (
      id: string,
      revision = 'stale',
    ): { expect: { id: string; revision: string; orStateOutside: string[] }[] } => ({
      expect: [{ id, revision, orStateOutside: ['alive', 'over'] }],
    });
    same(await store.write([change('a'), change('b'), change('b', 'first'), change('c')]), [
      true,
      false,
      true,
      false,
    ]);
  },

  async 'store: unread bytes add up, and an inbox can be paged through'(rig) {
    const store = await rig.store();
    const messages = range(1500).map(String);
    const tally = [700, -200].map((unread) => ({ ...NONE, id: 'a', unread }));
    await store.write([
      put(row('a')),
      { expect: [], post: messages.map((message) => ({ id: 'a', message })), tally },
    ]);
    const read: string[] = [];
    for (let page; (page = await store.inbox?.('a', read.length))?.length;) read.push(...page);
    same([(await store.read(['a']))[0]?.unread, read], [500, messages]);
  },

  async 'large commands are all read, listed and pruned, a part at a time'(rig) {
    const Each = job();
    const text = 'é'.repeat(500_000);
    class Parent extends Flow {
      start(): void {
        range(20).forEach(() => this.perform(Each, { value: text }));
        this.markAs('last', {}, { after: 'children' });
      }
      last(): void {
        this.complete();
      }
    }
    const { id } = await rig.finish([Parent, Each]);
    const client = rig.client([]);
    const counts = { list: 0, children: 0 };
    for (const method of ['list', 'children'] as const) {
      let cursor: string | undefined;
      do {
        const page = await (method === 'list' ? client.list({ cursor }) : client.children(id, { cursor }));
        counts[method] += page.items.filter(({ result }) => result === text).length;
        cursor = page.next;
      } while (cursor);
    }
    const store = await rig.store();
    const rows = await store.read(range(20).map((index) => `${id}.${index}`));
    same(
      [counts, rows.filter(Boolean).length, await client.prune({ olderThan: 0 })],
      [{ list: 20, children: 20 }, 20, 21],
    );
  },

  async 'store: subscribers are told which trees were written'(rig) {
    const [reader, writer] = await Promise.all([rig.store(), rig.store()]);
    const told: (readonly string[] | undefined)[] = [];
    const unsubscribe = reader.subscribe((trees) => told.push(trees));
    // Until it has caught up, a store may only know that something was written.
    await rig.until(async () => {
      await writer.write([put(row('a.1.2')), { expect: [], tally: [{ ...NONE, id: 'b' }], remove: ['c.0'] }]);
      return told.some((trees) => trees?.includes('a'));
    });
    unsubscribe();
    same(new Set(told.find((trees) => trees?.includes('a'))), new Set(['a', 'b', 'c']));
  },

  async 'cancel wins against a worker that keeps writing the command, or its children'(rig) {
    const Parent = parentOf(Loop);
    const runtime = rig.worker([Parent, Loop]);
    const ids = [(await runtime.start(Loop)).id, (await runtime.start(Parent, { value: 5 })).id];
    for (const id of ids) await rig.until(async () => (await runtime.history(id)).length > 1);
    const ends = await Promise.all(ids.map((id) => runtime.cancel(id)));
    same(
      ends.map(({ state, progress }) => [state, progress.cancelled]),
      [
        ['cancelled', 0],
        ['cancelled', 5],
      ],
    );
  },

  async 'a child is retried below a parent that keeps being written, whose steps are left alone'(rig) {
    let [runs, steps] = [0, 0];
    const Flaky = job(() => ++runs > 1);
    class Parent extends Flow {
      start(): void {
        this.markAs('last', { seen: [0, this.perform(Flaky)] });
      }
      childFailed(): void {
        this.update({});
      }
      last(): void {
        this.markAs('last', { seen: [Number(this.data.seen[0]) + 1] });
        if (++steps !== this.data.seen[0]) this.fail('A step ran twice.');
      }
    }
    const runtime = rig.worker([Parent, Flaky]);
    const { id } = await runtime.start(Parent);
    await rig.untilState(runtime, `${id}.0`, 'failed');
    await runtime.retry(`${id}.0`);
    same([(await runtime.wait(`${id}.0`)).state, (await runtime.get(id))?.state], ['complete', 'last']);
  },

  async 'a signal that is accepted during the last step shows in the history, and a heard one only as heard'(
    rig,
  ) {
    const [entered, released] = [gate(), gate()];
    class Cart extends Flow {
      signalReceived(): void {
        this.markAs('last');
      }
      async last(): Promise<void> {
        entered.open();
        await released.opened;
        this.complete();
      }
    }
    const runtime = rig.worker([Cart]);
    const { id } = await runtime.start(Cart);
    await runtime.signal(id, 'close');
    await entered.opened;
    await runtime.signal(id, 'addItem');
    released.open();
    await runtime.wait(id);
    const history = await runtime.history(id);
    same(
      history.map(({ event }) => event),
      ['created', 'signalled', 'marked', 'skipped', 'ended'],
    );
    ok(history[3]?.detail?.includes("'addItem' was not heard"));
  },
};
