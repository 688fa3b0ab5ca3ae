import { memory } from 'samu/durable';
import { expect, onTestFinished, test, vi } from 'vitest';
import { StoredRuntime } from '../../packages/runtime/runtime.js';
import { stored } from '../saga/support.js';
import { running } from '../support/services.js';

const HOUR = 3_600_000;
const Echo = running(() => true, stored('echo'));
const until = (condition) => vi.waitUntil(condition, { timeout: 60_000 });

/** A store with one command that ended at the time 0. The clock stands still, so a round that is put off never comes. */
async function setUp() {
  const [inner, clock] = [memory(), { now: 0 }];
  const open = (options) => {
    const runtime = new StoredRuntime({ backend: inner, services: [Echo], ...options }, () => clock.now);
    onTestFinished(() => runtime.close({ timeout: 0 }));
    return runtime;
  };
  const client = open();
  client.work();
  const { id } = await client.wait((await client.start(Echo)).id);

  /** Starts a worker with retention, and tells `onCall` of each call to the store that its rounds make. */
  const prune = (onCall) => {
    const connect = async (environment) => {
      const store = await inner.connect(environment);
      const told = (method) => async (argument) => {
        if (method !== 'read' || argument.some((each) => each.endsWith('.r'))) await onCall(method);
        return store[method](argument);
      };
      return { ...store, read: told('read'), list: told('list'), write: told('write') };
    };
    open({ backend: { connect }, retention: { complete: HOUR } }).work();
  };
  return { clock, prune, isKept: async () => (await client.get(id)) !== undefined };
}

test.each([1, 2, 3, 4, 5, 6, 7, 8, 9])(
  'a clock that jumps during call %i of a round does not put off the next round',
  async (call) => {
    const { clock, prune, isKept } = await setUp();
    let calls = 0;
    prune(() => ++calls === call && (clock.now += 2 * HOUR));
    await until(async () => !(await isKept()));
    expect(clock.now).toBe(2 * HOUR);
  },
);

test.each([
  ['died in its round', 30_000, (method) => method === 'list'],
  ['stopped after its round', 60_000, (_, writes) => writes === 3],
])('another worker follows one that %s after %i ms, whenever it last looked', async (_, delay, isLast) => {
  const { clock, prune, isKept } = await setUp();
  clock.now = HOUR - 1;
  let [writes, isGone, hasLooked] = [0, false, false];
  prune(async (method) => {
    const wasGone = isGone;
    isGone ||= isLast(method, (writes += Number(method === 'write')));
    if (wasGone || (isGone && method === 'list')) await new Promise(() => undefined);
  });
  await until(() => isGone);
  clock.now += delay - 1;
  prune(() => (hasLooked = true));
  await until(() => hasLooked);
  expect(await isKept()).toBe(true);
  clock.now += 1;
  await until(async () => !(await isKept()));
});
