import { Service } from 'samu';
import { inject, token, withContainer } from 'samu/tsyringe';
import { container, inject as injectParameter, injectable } from 'tsyringe';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, running, tick } from '../support/services.js';

class Mailer {}
const db = token('db');
const Base = Service.use(inject, { mailer: Mailer, db }).attributes('id');
const childWith = (value) => container.createChildContainer().register(db, { useValue: value });

afterEach(() => container.reset());

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  test('resolves a class and a token', async () => {
    container.register(db, { useValue: 'root' });
    const { result } = await call(define(Base, (service) => [service.mailer, service.db]));
    expect(result).toEqual([expect.any(Mailer), 'root']);
  });

  test('resolves only what it reads, once', async () => {
    const useFactory = vi.fn(() => ({}));
    container.register(db, { useFactory });
    await call(define(Base, () => 1));
    expect(useFactory).not.toHaveBeenCalled();
    expect((await call(define(Base, (service) => service.db === service.db))).result).toBe(true);
    expect(useFactory).toHaveBeenCalledOnce();
  });

  test('uses the container of each execution', async () => {
    const service = new (define(Base, (self) => self.db))();
    expect((await withContainer(childWith('a'), () => execute(service))).result).toBe('a');
    expect((await withContainer(childWith('b'), () => execute(service))).result).toBe('b');
    await expect(execute(service)).rejects.toThrow('unregistered dependency token: "db"');
  });
});

test('an @injectable() class gets its own dependencies', () => {
  class Repository {
    constructor(connection) {
      this.connection = connection;
    }
  }
  injectParameter(db)(Repository, undefined, 0);
  injectable()(Repository);
  const service = new (Base.use(inject, { repository: Repository }))();
  expect(withContainer(childWith('a'), () => service.repository)).toEqual({ connection: 'a' });
});

test('readers add up, and a subclass may change a token', () => {
  class FakeMailer {}
  const Child = Base.use(inject, { mailer: FakeMailer });
  expect([new Child().mailer, new Base().mailer]).toEqual([expect.any(FakeMailer), expect.any(Mailer)]);
  expect(Child.optionsOf(inject)).toEqual({ mailer: FakeMailer, db });
});

test('a missing token, a taken name and a missing container are refused', () => {
  expect(() => Base.use(inject, { late: undefined })).toThrow(misuse('INVALID_ARGUMENT', 'late', 'delay'));
  expect(() => Base.use(inject, { id: Mailer })).toThrow(misuse('MEMBER_CONFLICT', 'id'));
  expect(() => withContainer(undefined, vi.fn())).toThrow(misuse('INVALID_ARGUMENT', 'container'));
});

test('1,000 interleaved requests keep their own container', async () => {
  const Peek = running((service) => service.db, Base);
  const Request = running(async (service) => {
    for (let turn = 0; turn < service.id % 7; turn++) await tick();
    return [service.db, await Peek.unwrap()];
  }, Base);
  const ids = Array.from({ length: 1000 }, (_, id) => id);
  const results = await Promise.all(
    ids.map((id) => withContainer(childWith(id), () => Request.unwrap({ id }))),
  );
  expect(results).toEqual(ids.map((id) => [id, id]));
});
