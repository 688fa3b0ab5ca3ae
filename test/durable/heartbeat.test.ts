import { createRuntime, memory, stateMachine } from 'samu/durable';
import { expect, onTestFinished, test } from 'vitest';
import { gate } from '../../packages/testing/conformance/rig.js';
import { stored } from '../saga/support.js';
import { tick } from '../support/services.js';

test("a step is not given up over a heartbeat's read that its own commit has overtaken", async () => {
  const [isRead, hasBegun, log] = [gate(), gate(), []];
  class Two extends stored('two').use(stateMachine, { states: ['second'] }) {
    async start() {
      await isRead.opened;
      this.markAs('second');
    }
    async second() {
      hasBegun.open();
      for (let left = 20; left > 0; left--) await tick();
      this.complete(log.push(this.signal.aborted));
    }
  }
  const backend = memory();
  const connect = async (environment) => {
    const store = await backend.connect(environment);
    const read = async (ids) => {
      const rows = await store.read(ids);
      if (rows[0]?.name === 'two') await (isRead.open(), hasBegun.opened);
      return rows;
    };
    return { ...store, read };
  };
  const [caller, worker] = [backend, { connect }].map((each) =>
    createRuntime({ backend: each, services: [Two] }),
  );
  onTestFinished(() => Promise.all([caller.close(), worker.close()]));
  const { id } = await caller.start(Two);
  worker.work();
  await caller.wait(id);
  expect(log).toEqual([false]);
});
