// A development server keeps its runtime, and evaluates the modules of its classes again.
import { Service } from 'samu';
import { children, persistence, stateMachine, waitFor } from 'samu/durable';
import { pipeline } from 'samu/plugins';
import { expect, test } from 'vitest';
import { named, stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const mail = (text, Base = stored('mail')) => running(() => text, Base);
const resultOf = async (runtime, starting) => (await runtime.wait((await starting).id)).result;

test('the class that was defined last runs, also commands stored earlier or started by an older class', async () => {
  const [Early, Listed, Edited] = [mail('early'), mail('listed'), mail('edited')];
  const { runtime, lines } = testRuntime([Listed]);
  const mails = runtime.for(Listed);
  expect(await resultOf(runtime, runtime.start(Early))).toBe('listed');
  const starts = [await runtime.start(Listed)];
  starts.push(
    await runtime.start(Edited),
    await runtime.start(Listed),
    await mails.start(),
    await runtime.start('mail'),
  );
  for (const start of starts) expect(await resultOf(runtime, start)).toBe('edited');
  expect(lines).toEqual([]);
});

test('an edit may add an attribute, which is said once', async () => {
  const later = () =>
    running(({ to }) => to, stored('mail', { version: 2, migrate: () => ({}) }).attributes('to'));
  const { runtime, lines } = testRuntime([mail('old')]);
  const waiting = await runtime.start('mail');
  const Edited = later();
  for (const to of ['a', 'b']) expect(await resultOf(runtime, runtime.start(Edited, { to }))).toBe(to);
  expect((await runtime.wait(waiting.id)).state).toBe('complete');
  expect(lines).toEqual([expect.stringContaining("Two classes named 'mail' differ")]);
});

test("a reloaded parent's children run their new code", async () => {
  const load = (text) => {
    const Mail = mail(text);
    class Parent extends Service.use(stateMachine, { states: ['waiting'] })
      .use(children)
      .use(persistence, { name: 'parent' }) {
      start() {
        this.perform(Mail);
        this.markAs('waiting', {}, { after: 'children' });
      }
      childCompleted({ result }) {
        this.complete(result);
      }
    }
    return [Parent, Mail];
  };
  const { runtime } = testRuntime(load('old'));
  expect(await resultOf(runtime, runtime.start(load('new')[0]))).toBe('new');
});

test('a saga that is under way goes on with the new code of its steps, also of children and of a long log', async () => {
  const load = (text) => {
    const big = running(() => ({ big: 'x'.repeat(100_000) }));
    const child = named(
      pipeline(running(({ own }) => ({ own, child: text }), stored('leaf').attributes('own'))),
      { name: 'inner' },
    );
    return named(
      pipeline(
        big,
        waitFor('go'),
        running(() => ({ own: text })),
        child,
      ),
    );
  };
  const { runtime } = testRuntime([load('old')]);
  const { id } = await runtime.start('saga');
  await runtime.advance();
  await runtime.for(load('new')).signal(id, 'go');
  expect((await runtime.wait(id)).result).toMatchObject({ own: 'new', child: 'new' });
});

test('a class with no name of its own is no edition', async () => {
  const Base = stored('mail');
  const plain = () => class Plain extends Service {};
  const { runtime } = testRuntime([mail('listed', Base), plain()]);
  for (const other of [mail('sibling', Base), class Heir extends mail('copy') {}, plain(), undefined])
    await expect(runtime.start(other)).rejects.toEqual(misuse('UNKNOWN_SERVICE'));
  expect(await resultOf(runtime, runtime.start('mail'))).toBe('listed');
});

test('a class of another name that takes over is reported, and a minified one is not', async () => {
  const called = (value) => Object.defineProperty(mail(value), 'name', { value });
  const { runtime, lines } = testRuntime([called('Mail')]);
  for (const name of ['h', 'Mail2', '_Mail']) await runtime.start(called(name));
  expect(lines).toEqual([]);
  await runtime.start(called('Sms'));
  expect(lines).toEqual([expect.stringContaining('differ in class name')]);
});
