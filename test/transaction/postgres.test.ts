import pg from 'pg';
import { definePlugin, Service } from 'samu';
import { persistence } from 'samu/durable';
import {
  afterCommit,
  parallel,
  pipeline,
  rescue,
  rollback,
  rollBack,
  RollbackError,
  sentry,
  transaction,
} from 'samu/plugins';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { sagaOf, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { startPostgres } from '../support/postgres.js';
import { running, thrower, tick } from '../support/services.js';
import { libraries } from './libraries.js';

let server, pool;

beforeAll(async () => {
  server = await startPostgres();
  pool = new pg.Pool({ connectionString: server.url, max: 10 });
  await pool.query(`CREATE TABLE stock (count int); CREATE TABLE notes (n int);
    CREATE TABLE late (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)`);
});
// `end` resolves before the connections have closed, so the server may still get to end them.
afterAll(() =>
  pool
    .on('error', () => undefined)
    .end()
    .then(server.remove),
);
beforeEach(() => pool.query('TRUNCATE stock, notes, late; INSERT INTO stock VALUES (5)'));

const stock = async () => (await pool.query('SELECT count FROM stock')).rows[0].count;
const notes = async () => (await pool.query('SELECT n FROM notes ORDER BY n')).rows.map(({ n }) => n);

describe.each(
  Object.keys(libraries).flatMap((name) => [
    [name, true],
    [name, false],
  ]),
)('on %s, with savepoints: %s', (name, nests) => {
  function setUp() {
    const { db, query, begin, nest } = libraries[name](pool);
    const [log, reported] = [[], []];
    const atomic = transaction({
      begin,
      nest: nests ? nest : undefined,
      onError: (error) => reported.push(error),
    });
    const run = (text) => query(atomic.current ?? db, text);
    const Atomic = Service.use(atomic);
    const note = (n) => run(`INSERT INTO notes VALUES (${n})`);
    /** It does database work and outside work, and its one rollback undoes both. */
    const reserving = (Base = Service) =>
      class Reserve extends Base {
        async run() {
          await run('UPDATE stock SET count = count - 3');
          log.push('hold');
        }
        async rollback() {
          await run('UPDATE stock SET count = count + 3');
          log.push('release');
        }
      };
    const endings = {
      'a failure': () => false,
      'a throw': thrower(new Error('boom')),
      'an SQL error': () => run('SELECT 1 / 0'),
      'an SQL error that is caught': () => run('SELECT 1 / 0').catch(() => false),
    };
    return { atomic, Atomic, run, query, note, log, reported, reserving, endings };
  }
  const ENDINGS = ['a failure', 'a throw', 'an SQL error', 'an SQL error that is caught'];
  const settle = (promise) =>
    promise.then(
      ({ status }) => status,
      (error) => (error instanceof RollbackError ? error : 'threw'),
    );
  const statusOf = (ending) => (/failure|caught/.test(ending) ? 'failure' : 'threw');

  test('a success commits, and a failure or throw aborts and comes out as it was', async () => {
    const { Atomic, atomic, query } = setUp();
    const error = new Error('boom');
    const writing = (n, end) =>
      running(
        async (service) => (await query(service.tx, `INSERT INTO notes VALUES (${n})`), end(service)),
        Atomic,
      );
    const done = await writing(1, ({ tx }) => tx === atomic.current).call();
    expect(await writing(2, (service) => service.fail('why', { status: 'no' })).call()).toMatchObject({
      status: 'no',
      result: 'why',
    });
    await expect(writing(3, thrower(error)).call()).rejects.toBe(error);
    expect([done.result, await notes(), atomic.current]).toEqual([true, [1], undefined]);
    expect(() => done.tx).toThrow(misuse('NOT_RUNNING'));
  });

  test('200 interleaved transactions keep apart', async () => {
    const { Atomic, note, log } = setUp();
    const Note = running(async ({ n }) => {
      await note(n);
      afterCommit(() => log.push(n));
      await tick();
      await note(n + 1000);
      return n % 3 === 0 ? false : n % 3 === 1 || thrower(n)();
    }, Atomic.attributes('n'));
    const all = [...Array(200).keys()];
    await Promise.allSettled(all.map((n) => Note.call({ n })));
    const kept = all.filter((n) => n % 3 === 1);
    expect([await notes(), log.sort((a, b) => a - b)]).toEqual([
      [...kept, ...kept.map((n) => n + 1000)],
      kept,
    ]);
  });

  test('a service is called several times at once inside one, and one of those fails', async () => {
    const { Atomic, note, log } = setUp();
    const Inner = running(
      async ({ n }) => (
        await note(n),
        afterCommit(() => log.push(n)),
        await tick(),
        await note(n * 10),
        n !== 2
      ),
      Atomic.attributes('n'),
    );
    const outer = running(() => Promise.all([1, 2, 3].map((n) => Inner.call({ n }))), Atomic).call();
    if (nests) await outer;
    else
      await expect(outer).rejects.toEqual(
        misuse('TRANSACTION_SPOILT', 'Job failed in its transaction', 'nest'),
      );
    expect([await notes(), log]).toEqual(
      nests
        ? [
            [1, 3, 10, 30],
            [1, 3],
          ]
        : [[], []],
    );
  });

  test('afterCommit runs in order after the outermost commit, and its throw spoils nothing', async () => {
    const { Atomic, atomic, reserving, log, reported } = setUp();
    const Inner = running(() => {
      afterCommit(thrower('late'));
      afterCommit(async () => log.push([await stock(), atomic.current]));
    }, Atomic);
    const flow = await pipeline(
      reserving(),
      Inner,
      running(() => afterCommit(() => log.push('last'))),
    )
      .use(atomic)
      .call();
    expect([flow.isSuccess, log, reported]).toEqual([true, ['hold', [2, undefined], 'last'], ['late']]);
  });

  test.each(
    [
      [rescue, sentry],
      [sentry, rescue],
    ].flatMap((two) => [0, 2].map((at) => [two, at])),
  )('rescue and sentry in any order (%$)', async (two, at) => {
    const { atomic, note, run } = setUp();
    const Base = two
      .toSpliced(at, 0, atomic)
      .reduce((Class, plugin) => Class.use(plugin), Service)
      .attributes('how')
      .denyWith('denied', { execute: async ({ how }) => (await note(0), how !== 'denied') });
    const Job = running(
      async ({ how }) => (
        await note(1),
        run(how === 'throws' ? 'SELECT 1 / 0' : 'INSERT INTO late VALUES (1), (1)')
      ),
      Base,
    );
    const statuses = [];
    for (const how of ['denied', 'throws', 'refused'])
      statuses.push((await Job.call({ how }, { rescue: true })).status);
    expect([statuses, await notes()]).toEqual([['denied', 'error', 'error'], []]);
  });

  describe.each(ENDINGS)('after %s, database work and outside work are each undone once', (ending) => {
    test.each([
      ['the pipeline is atomic', ({ atomic, reserving }, End) => pipeline(reserving(), End).use(atomic)],
      [
        'a nested pipeline is in its transaction',
        ({ atomic, reserving }, End) => pipeline(pipeline(reserving(), End)).use(atomic),
      ],
      [
        'an atomic pipeline has committed',
        ({ atomic, reserving }, End) => pipeline(pipeline(reserving()).use(atomic), End),
      ],
      ['an atomic step has committed', ({ Atomic, reserving }, End) => pipeline(reserving(Atomic), End)],
      [
        'an atomic step is in an atomic pipeline',
        ({ atomic, Atomic, reserving }, End) => pipeline(reserving(Atomic), End).use(atomic),
      ],
      [
        'only the later steps are atomic',
        ({ atomic, reserving }, End) => pipeline(reserving(), pipeline(End).use(atomic)),
      ],
      [
        'an atomic service calls the pipeline',
        ({ Atomic, reserving }, End) => running(() => pipeline(reserving(), End).call(), Atomic),
      ],
      [
        'an atomic service calls an atomic pipeline',
        ({ atomic, Atomic, reserving }, End) =>
          running(() => pipeline(reserving(), End).use(atomic).call(), Atomic),
      ],
      [
        'two atomic services are around the pipeline',
        ({ Atomic, reserving }, End) =>
          running(() => running(() => pipeline(reserving(), End).call(), Atomic).call(), Atomic),
      ],
      ['there is no transaction', ({ reserving }, End) => pipeline(reserving(), End)],
      [
        'one service uses rollback',
        ({ Atomic, reserving }, End) =>
          class extends reserving(Atomic.use(rollback)) {
            async run() {
              await super.run();
              return End.call();
            }
          },
      ],
    ])('where %s', async (_, build) => {
      const world = setUp();
      const status = await settle(build(world, running(world.endings[ending])).call());
      expect([status, await stock(), world.log, world.reported]).toEqual([
        statusOf(ending),
        5,
        ['hold', 'release'],
        [],
      ]);
    });

    test.each(['a step', 'a child'])('where %s of a saga is atomic', async (kind) => {
      const { Atomic, reserving, endings, log } = setUp();
      const Base = kind === 'a step' ? Atomic : Atomic.use(persistence, { name: 'reserve' });
      const { state } = await testRuntime([sagaOf(reserving(Base), running(endings[ending], Atomic))]).run();
      expect([state, await stock(), log]).toEqual(['failed', 5, ['hold', 'release']]);
    });
  });

  test('a refused commit undoes each once, and drops afterCommit', async () => {
    const { atomic, reserving, run, log } = setUp();
    const Clash = running(
      () => (afterCommit(() => log.push('sent')), run('INSERT INTO late VALUES (1), (1)')),
    );
    expect([await settle(pipeline(reserving(), Clash).use(atomic).call()), await stock(), log]).toEqual([
      'threw',
      5,
      ['hold', 'release'],
    ]);
  });

  test('a step whose own commit is refused is rolled back, with its result', async () => {
    const { Atomic, reserving, run, log } = setUp();
    class Clash extends reserving(Atomic) {
      async run() {
        await super.run();
        return (await run('INSERT INTO late VALUES (1), (1)')) && 'receipt';
      }
      async rollback() {
        await super.rollback();
        log.push(this.result);
      }
    }
    expect([await settle(pipeline(Clash).call()), await stock(), log]).toEqual([
      'threw',
      5,
      ['hold', 'release', 'receipt'],
    ]);
  });

  test('a throw after the commit, and rollBack, undo the committed work too', async () => {
    const { atomic, reserving, log } = setUp();
    const Flow = pipeline(reserving()).use(atomic);
    const audit = definePlugin({
      name: 'audit',
      around: async (_, next) => (await next(), thrower('away')()),
    });
    await expect(Flow.use(audit).call()).rejects.toBe('away');
    await rollBack(await Flow.call());
    expect([await stock(), log]).toEqual([5, ['hold', 'release', 'hold', 'release']]);
  });

  test('a pipeline that fails in a transaction which then commits is undone once', async () => {
    const { Atomic, reserving, note, log } = setUp();
    await running(
      async () => (
        await pipeline(
          reserving(),
          running(() => false),
        ).call(),
        note(1)
      ),
      Atomic,
    ).call();
    expect([await stock(), await notes(), log]).toEqual([5, [1], ['hold', 'release']]);
  });

  test('a hook that had to wait for the abort is still reported by its pipeline', async () => {
    const { atomic, endings } = setUp();
    class Stuck extends running(() => 1) {
      rollback = thrower('stuck');
    }
    const Flow = pipeline(pipeline(Stuck, running(endings['an SQL error']))).use(atomic);
    await expect(Flow.call()).rejects.toMatchObject({ name: 'RollbackError', errors: ['stuck'] });
  });

  test('branches share the transaction of their pipeline', async () => {
    const { atomic, Atomic, note } = setUp();
    const branches = [1, 2].map((n) => running(() => note(n), Atomic));
    await pipeline(
      parallel(...branches),
      running(() => false),
    )
      .use(atomic)
      .call();
    expect(await notes()).toEqual([]);
  });

  test('an atomic pipeline is one step of a saga, whose attempts leave nothing behind', async () => {
    const { atomic, note } = setUp();
    let outages = 2;
    const Both = pipeline(
      running(() => note(1)),
      running(() => (outages-- > 0 ? thrower(1)() : note(2))),
    ).use(atomic);
    expect([(await testRuntime([sagaOf(Both)]).run()).state, await notes()]).toEqual(['complete', [1, 2]]);
  });
});
