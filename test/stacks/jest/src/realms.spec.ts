// Jest runs a test, and Samu with it, in a realm of its own. What Node makes fails `instanceof` there.
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { attr, Service, type AnyServiceClass } from 'samu';
import { persistence, stateMachine } from 'samu/durable';
import { pipeline, policies, sleep, wrapErrors } from 'samu/plugins';
import { createTestRuntime, matchers } from 'samu/testing';

expect.extend(matchers);

const MISSING = `${__filename}.missing`;
const logger = { warn() {}, error() {} };
const values = () => ({
  date: new Date(5),
  map: new Map([['a', { list: [new Date(6)] }]]),
  set: new Set([1n]),
  pattern: /a/g,
  bytes: new Uint8Array([1]),
  error: new RangeError('far'),
});

async function finish(services: AnyServiceClass[], attributes?: object) {
  const runtime = createTestRuntime({ services, logger, now: new Date(0) });
  const ended = await runtime.wait((await runtime.start(services[0], attributes as never)).id);
  await runtime.close();
  return ended;
}

test("Node's values are of another realm", () => {
  expect(structuredClone(new Date())).not.toBeInstanceOf(Date);
});

describe.each<[string, <T>(value: T) => T]>([
  ["the test's", (value) => value],
  ["Node's", (value) => structuredClone(value)],
])('%s values', (_whose, make) => {
  test('come back from attributes, data and results', async () => {
    class Relay extends Service.attributes({ given: attr<object>() })
      .use(stateMachine, { states: ['end'], data: { first: make(values()), later: {} } })
      .use(persistence, { name: 'relay' }) {
      start() {
        this.markAs('end', { later: make(values()) });
      }
      end() {
        this.complete([this.given, this.data.first, this.data.later, make(values())]);
      }
    }
    const { result } = await finish([Relay], { given: make(values()) });
    expect(result).toStrictEqual([values(), values(), values(), values()]);
  });

  test("are copied for each machine, as the test's classes", () => {
    class Machine extends Service.use(stateMachine, { states: [], data: make(values()) }) {
      start() {}
    }
    new Machine().data.map.get('a')?.list.pop();
    new Machine().data.date.setTime(0);
    expect(new Machine().data).toStrictEqual(values());
    for (const [key, value] of Object.entries(values()))
      expect(Reflect.get(new Machine().data, key)).toBeInstanceOf(value.constructor);
  });

  test('serve as times', async () => {
    class Alarm extends Service.use(stateMachine, { states: ['ring'] }).use(persistence, { name: 'alarm' }) {
      start() {
        this.markAs('ring', {}, { after: make(new Date(5000)) });
      }
      ring() {
        this.complete('rang');
      }
    }
    const runtime = createTestRuntime({ services: [Alarm], now: make(new Date(0)) });
    const { id } = await runtime.start(Alarm);
    await runtime.advance(make(new Date(4000)));
    expect(await runtime.get(id)).toMatchObject({ state: 'ring' });
    await runtime.close();

    class Wake extends Service {
      run() {
        return 'awake';
      }
    }
    expect(await pipeline(sleep(make(new Date(0))), Wake).call()).toSucceedWith('awake');
  });

  test('are reasons of a policy', () => {
    const reason = make(new Error('closed'));
    class Policy extends Service.use(policies).denyWith(reason, { enter: () => false }) {}
    expect(() => new Policy().guard('enter')).toThrow(/^closed$/);
  });

  test('keep no credentials in a stored error', async () => {
    class Leak extends Service.use(persistence, { name: 'leak', attempts: 1 }) {
      run() {
        throw Object.assign(new Error('no'), { sent: make(new Map([['password', 'hunter2']])) });
      }
    }
    expect((await finish([Leak])).error).toMatchObject({ sent: { password: '[hidden]' } });
  });
});

describe("Node's errors and promises", () => {
  class Read extends Service.use(persistence, { name: 'read', attempts: 1 }) {
    run() {
      return readFile(MISSING);
    }
  }

  test('wrapErrors tells the message', () => {
    class Load extends Service.use(wrapErrors) {
      run() {
        return readFileSync(MISSING);
      }
    }
    expect(() => Load.callSync()).toThrow('Load threw: ENOENT');
  });

  test('a step is waited for, and its error is stored', async () => {
    const { error } = await finish([Read]);
    expect(error).toBeInstanceOf(Error);
    expect(error).toMatchObject({ code: 'ENOENT' });
  });

  test('a DOMException is stored as an error', async () => {
    class Abort extends Service.use(persistence, { name: 'abort', attempts: 1 }) {
      run() {
        AbortSignal.abort().throwIfAborted();
      }
    }
    const { error } = await finish([Abort]);
    expect(error).toBeInstanceOf(Error);
    expect(error).toMatchObject({ name: 'AbortError' });
  });
});
