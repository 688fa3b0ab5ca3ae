import fc from 'fast-check';
import { attr, definePlugin, Service } from 'samu';
import { createRuntime, memory, schedule } from 'samu/durable';
import { pipeline, policies, sentry, sleep } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { toNextTime } from '../../packages/runtime/schedules/croner.js';
import { latestTick } from '../../packages/runtime/schedules/ticks.js';
import { Rig } from '../../packages/testing/conformance/rig.js';
import { named, stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const [HOUR, DAY] = [3_600_000, 86_400_000];

async function ticksOf(cron, options, from, span, run = () => undefined) {
  const times = [];
  const Job = running(
    () => run(times.push(runtime.now.toISOString().slice(5, 16))),
    stored('job', { attempts: 1 }),
  );
  const { runtime } = testRuntime([Job], {
    now: new Date(from),
    schedules: [schedule('s', cron, Job, {}, options)],
  });
  await runtime.advance(span);
  return times;
}

test('the zone is UTC unless it is named', async () => {
  expect(await ticksOf('0 2 * * *', {}, '2027-06-01T02:00Z', 2 * DAY)).toEqual([
    '06-02T02:00',
    '06-03T02:00',
  ]);
  expect(await ticksOf('0 2 * * *', { timeZone: 'Asia/Kolkata' }, '2027-06-01', DAY)).toEqual([
    '06-01T20:30',
  ]);
});

test.each([
  ['skips', '30 2 * * *', '2027-03-27', ['03-27T01:30', '03-28T01:00', '03-29T00:30']],
  ['repeats', '30 2 * * *', '2027-10-30', ['10-30T00:30', '10-31T00:30', '11-01T01:30']],
  ['repeats, of a list,', '30 2,14 31 * *', '2027-10-30', ['10-31T00:30', '10-31T13:30']],
])('a time that a clock change %s runs once', async (_, cron, from, expected) => {
  expect(await ticksOf(cron, { timeZone: 'Europe/Paris' }, from, 3 * DAY)).toEqual(expected);
});

test('a failure or a throw does not stop later ticks', async () => {
  expect(
    await ticksOf('@hourly', {}, 0, 4 * HOUR, (count) => (count === 1 ? JSON.parse('') : count > 2)),
  ).toHaveLength(4);
});

test.each([
  [false, 2],
  [true, 5],
])('with overlap: %s, a saga of two and a half hours is started %i times in five', async (overlap, count) => {
  const Slow = named(pipeline(sleep(2.5 * HOUR)));
  const { runtime, lines } = testRuntime([Slow], {
    now: new Date(0),
    schedules: [schedule('slow', '@hourly', Slow, {}, { overlap })],
  });
  await runtime.advance(5 * HOUR);
  expect([(await runtime.list()).items.length, lines.length]).toEqual([count, 5 - count]);
});

test('schedules() tells the last and the next run, and a gate that refuses shows as a failed command', async () => {
  const Job = running(
    () => 1,
    stored('job')
      .use(policies)
      .denyWith('closed', { execute: () => false })
      .use(sentry),
  );
  const { runtime } = testRuntime([Job], { now: new Date(0), schedules: [schedule('s', '@daily', Job)] });
  const status = { name: 's', cron: '@daily', timeZone: 'UTC', command: 'job' };
  expect(await runtime.schedules()).toEqual([{ ...status, last: undefined, next: new Date(DAY) }]);
  await runtime.advance(2.5 * DAY);
  const [{ id, status: reason }] = (await runtime.list()).items;
  expect([reason, await runtime.schedules()]).toEqual([
    'closed',
    [{ ...status, last: { at: new Date(2 * DAY), id, state: 'failed' }, next: new Date(3 * DAY) }],
  ]);
});

test('ticks go on beside retention and a pause, and each has defaults of its own', async () => {
  const seen = [];
  const Job = running(({ n }) => seen.push(n), stored('job').attributes({ n: attr().default(Math.random) }));
  const { runtime } = testRuntime([Job], {
    now: new Date(0),
    retention: { complete: 0 },
    schedules: [schedule('s', '@hourly', Job)],
  });
  await runtime.advance(2 * HOUR);
  await runtime.pauseQueue('default');
  await runtime.advance(5 * HOUR);
  expect(await runtime.stats()).toMatchObject({ due: 1, complete: 0 });
  await runtime.resumeQueue('default');
  await runtime.advance(HOUR);
  expect(new Set(seen).size).toBe(4);
});

test('the latest missed tick is the one that counting finds', () => {
  const crons = fc.constantFrom('*/7 * * * *', '0 9-17 * * 1-5', '0 0 1 * *', '1,2,3 0 * * *');
  fc.assert(
    fc.property(crons, fc.nat(400 * DAY), fc.nat(4 * DAY), (cron, cursor, span) => {
      const next = toNextTime(cron, 'UTC');
      let expected;
      for (let tick = next(cursor); tick <= cursor + span; tick = next(tick)) expected = tick;
      expect(latestTick({ next }, cursor, cursor + span)).toBe(expected);
    }),
    { numRuns: 60 },
  );
});

describe('in a rolling deploy', () => {
  const Job = running(({ release }) => release, stored('job').attributes('release'));
  const rolling = (body) => () =>
    expect(
      new Rig(memory()).run(async (rig) => {
        rig.skip(DAY - (rig.now() % DAY) + 60_000);
        const client = rig.client([Job]);
        const results = async () => (await client.list()).items.reverse().map(({ result }) => result);
        const deploy = async (release, cron = '@hourly') => {
          const runtime = rig.client([Job], {
            schedules: cron ? [schedule('s', cron, Job, { release })] : [],
          });
          runtime.work();
          await runtime
            .wait((await runtime.start(Job)).id)
            .then(() => new Promise((resolve) => setTimeout(resolve, 50)));
          return runtime;
        };
        /** Moves the clock on, and waits for one tick. */
        const tick = async (hours = 1) => {
          const ticks = async () => (await results()).filter(Boolean);
          const count = (await ticks()).length;
          rig.skip(hours * HOUR);
          await rig.until(async () => (await ticks()).length > count);
          await new Promise((resolve) => setTimeout(resolve, 1200));
          return (await ticks()).slice(count);
        };
        await body({ deploy, tick, rig, results });
      }, 100_000),
    ).resolves.toBeUndefined();

  test(
    'a tick runs once, and the new definition stays when the old workers have gone',
    rolling(async ({ deploy, tick }) => {
      const old = [await deploy('old'), await deploy('old')];
      expect(await tick()).toEqual(['old']);
      await deploy('new');
      expect(await tick()).toHaveLength(1);
      for (const runtime of old) await runtime.close();
      expect(await tick()).toEqual(['new']);
    }),
  );

  test(
    'an old worker that restarts does not bring its definition back, until the deploy is reverted',
    rolling(async ({ deploy, rig, results }) => {
      const ticks = async () => (await results()).filter(Boolean);
      await (await deploy('old', '* * * * * *')).close();
      const fresh = await deploy('new', '* * * * * *');
      await rig.until(async () => (await ticks()).includes('new'));
      const from = (await ticks()).length;
      await deploy('old', '* * * * * *');
      await rig.until(async () => (await ticks()).length >= from + 3);
      expect(new Set((await ticks()).slice(from))).toEqual(new Set(['new']));
      await fresh.close();
      await rig.until(async () => (await ticks()).at(-1) === 'old');
    }),
  );

  test(
    'other times are not made up for, and a schedule that is removed stops',
    rolling(async ({ deploy, tick, rig, results }) => {
      await (await deploy('old', '0 20 * * *')).close();
      rig.skip(5 * HOUR);
      const fresh = await deploy('new', '0 3 * * *');
      expect((await results()).filter(Boolean)).toEqual([]);
      expect(await tick(23)).toEqual(['new']);
      await fresh.close();
      rig.skip(3 * DAY);
      expect([await (await deploy('none', '')).schedules(), (await results()).filter(Boolean)]).toEqual([
        [],
        ['new'],
      ]);
    }),
  );

  test(
    "an old worker has its next tick after a canary with other times has gone, and after a clock's jump is undone",
    rolling(async ({ deploy, tick, rig }) => {
      await deploy('old');
      await (await deploy('canary', '30 23 * * *')).close();
      rig.skip(30_000);
      await new Promise((resolve) => setTimeout(resolve, 1500));
      expect([await tick(), await tick(720)]).toEqual([['old'], ['old']]);
      rig.skip(-720 * HOUR);
      await new Promise((resolve) => setTimeout(resolve, 1500));
      expect(await tick()).toEqual(['old']);
    }),
  );
});

test('a bad schedule is refused by createRuntime', () => {
  const Job = stored('job').attributes({ n: z.number().optional() });
  class Plain extends Service {}
  const make =
    (...schedules) =>
    () =>
      createRuntime({ services: [Job, Plain], schedules, logger: { warn() {} } });
  for (const cron of ['x', '61 * * * *', '0 0 30 2 *', '2030-01-01T00:00:00', '', 5])
    expect(make(schedule('s', cron, Job))).toThrow(misuse('INVALID_ARGUMENT', "'s'", 'cron expression'));
  for (const timeZone of ['Mars/Olympus', '', 2])
    expect(make(schedule('s', '@daily', Job, {}, { timeZone }))).toThrow(
      misuse('INVALID_ARGUMENT', 'time zone'),
    );
  expect(make(schedule('s', '@daily', Job, { n: 'one' }))).toThrow(misuse('INVALID_ARGUMENT', "'n'"));
  expect(make(schedule('s', '@daily', Job, { m: 1 }))).toThrow(misuse('UNKNOWN_ATTRIBUTE'));
  expect(make(schedule('s', '@daily', Job, {}, { zone: 'UTC' }))).toThrow(misuse('UNKNOWN_OPTION'));
  expect(make(schedule('s', '@daily', stored('other')))).toThrow(misuse('UNKNOWN_SERVICE'));
  expect(make(schedule('s', '@daily', Plain))).toThrow(misuse('INVALID_ARGUMENT', 'persistence'));
  expect(make(schedule('s', '@daily', Job), schedule('s', '@hourly', Job))).toThrow(misuse('DUPLICATE_NAME'));
  expect(make('0 2 * * *')).toThrow(misuse('INVALID_ARGUMENT', 'schedules'));
});

test('a tick carries nothing from the code that runs the worker', async () => {
  const seen = [];
  const ambient = definePlugin({
    name: 'ambient',
    executeOptions: { span: 'none' },
    carry: () => ({ span: 'boot' }),
    before: (_service, _options, { options }) => void seen.push(options.span),
  });
  const Job = running(() => undefined, stored('job').use(ambient));
  const { runtime, run } = testRuntime([Job], {
    now: new Date(0),
    schedules: [schedule('s', '@daily', Job)],
  });
  await run();
  await runtime.advance(DAY);
  expect(seen).toEqual(['boot', 'none']);
});
