// One transaction of a caller. Beside each start and signal it writes a row of its own, which shares that call's fate.
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { fromPg } from 'samu/postgres';
import { Order } from './orders.js';
import { seeded } from './random.js';

export const CREATE_CALLS = `
  CREATE TABLE calls (place serial, round integer, caller text, mark text, kind text, key text, id text);
  CREATE INDEX ON calls (round)`;

const LEVELS = ['READ COMMITTED', 'READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'];

const die = () => process.kill(process.pid, 'SIGKILL');

const ENDINGS = {
  committed: ({ send }) => send('COMMIT'),
  aborted: ({ send }) => send('ROLLBACK'),
  // After an error, COMMIT rolls back.
  spoilt: ({ send }) => send('SELECT 1 / 0').catch(() => send('COMMIT')),
  dropped: ({ client }) => client.connection.stream.destroy(),
  unanswered({ send, name, loseAnswerTo }) {
    loseAnswerTo(`COMMIT -- ${name}`);
    return send(`COMMIT -- ${name}`);
  },
  killed: die,
  'killed at COMMIT': ({ send }) => Promise.all([send('COMMIT'), die()]),
};

/** Tells how many calls it rolled back to a savepoint, and whether it came to its planned end and had the answer. */
export async function transact(runtime, plan, loseAnswerTo) {
  const { address, round, name, fate, desk, file } = plan;
  const pick = seeded(name);
  const client = new pg.Client(address).on('error', () => undefined);
  const report = { undone: 0, isAnswered: false };

  // Only a failure of the connection, or one to serialize, may end it early. Any other error is a finding.
  const mishaps = new Set();
  const noted = (error) => {
    if (!(error instanceof pg.DatabaseError) || /^(57P0|08|40001)/.test(error.code)) mishaps.add(error);
    throw error;
  };
  const send = (text, values) => client.query(text, values).catch(noted);
  const transaction = fromPg({ query: send });
  const record = (mark, kind, key, id) =>
    send('INSERT INTO calls VALUES (DEFAULT, $1, $2, $3, $4, $5, $6)', [round, name, mark, kind, key, id]);

  async function call(mark) {
    // All callers of a round compete for one key. With two they could deadlock each other.
    const key = [undefined, mark, `round ${round}`][pick(3)];
    const { id, isNew } = await runtime.for(Order).start({ file, mark }, { key, transaction });
    await record(mark, isNew ? 'start' : 'found', key, id);
    await runtime.signal(desk, mark, undefined, { transaction });
    await record(mark, 'signal');
    await sleep(pick(20));
  }

  try {
    await client.connect().catch(noted);
    await send(`BEGIN ISOLATION LEVEL ${LEVELS[fate === 'committed' ? pick(LEVELS.length) : 0]}`);
    // By this the judge waits for a transaction that outlives its caller.
    await send('SELECT pg_advisory_xact_lock_shared($1)', [round]);
    await call(`${name}/first`);
    for (let left = pick(4); left > 0; left--) {
      await send('SAVEPOINT part');
      await call(`${name}/${left}`);
      const isUndone = pick(2) === 0;
      await send(isUndone ? 'ROLLBACK TO part' : 'RELEASE part');
      if (isUndone) report.undone++;
    }
    await ENDINGS[fate]({ client, send, name, loseAnswerTo });
    report.isAnswered = true;
  } catch (error) {
    if (!mishaps.has(error) && !error.message.startsWith('Postgres at')) throw error;
  } finally {
    await client.end();
  }
  return report;
}
