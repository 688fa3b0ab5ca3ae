import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { install, project, until } from './project.js';
import { open } from './saga-app.js';

const { root, remove } = install();
afterAll(remove);

async function waitingSaga(exported = "open('app.db')") {
  const { cwd, samu, json } = project(root, {
    'app.mjs': readFileSync('test/cli/saga-app.js', 'utf8'),
    'samu.config.mjs': `import { open } from './app.mjs'; export const runtime = ${exported};`,
  });
  const runtime = open(join(cwd, 'app.db'));
  onTestFinished(() => runtime.close());
  const worker = runtime.work();
  const { id } = await runtime.start('order', { lines: [1, 2] });
  await until(async () => expect((await runtime.get(id)).state).toBe('waiting'));
  return { id, runtime, worker, samu, json };
}

test("show lists a saga's steps, and none for another command", async () => {
  const { id, samu, json } = await waitingSaga();
  const { stdout } = await samu('show', id);
  const steps = /steps:\n(.*)\nhistory/s.exec(stdout)[1].split('\n');
  expect(steps).toEqual([
    expect.stringMatching(/^ {2}each lines +done +\d{4}-\S+Z +\d+m?s +2 items$/),
    expect.stringMatching(/^ {4}Reserve +done .* 2 done/),
    expect.stringMatching(new RegExp(`^  child pack +done .* ${id}.0$`)),
    expect.stringMatching(/^ {2}waitFor go +waiting/),
    expect.stringMatching(/^ {2}Ship +not begun$/),
  ]);
  expect((await json('show', id)).steps).toMatchObject([
    { kind: 'each', items: 2, steps: [{ name: 'Reserve', counts: { done: 2 } }] },
    { kind: 'child', childId: `${id}.0` },
    { kind: 'waitFor', state: 'waiting', startedAt: expect.stringMatching(/Z$/), endedAt: null },
    { state: 'pending' },
  ]);
  expect((await json('show', `${id}.0`)).steps).toEqual([]);
  expect((await samu('show', `${id}.0`)).stdout).not.toContain('steps:');
});

test("a step's problem cannot steer the terminal", async () => {
  const { id, runtime, samu } = await waitingSaga();
  await runtime.signal(id, 'go', 'a\x1b[2Jb\x07\u202ec');
  await runtime.wait(id);
  const [text, json] = await Promise.all([samu('show', id), samu('show', id, '--json')]);
  expect(text.stdout).toMatch(/Reserve +rolled back.*Ship +failed .*2 attempts {2}Error: abc\nhistory/s);
  expect(text.stdout + json.stdout).not.toMatch(/[^\n -~└─]/);
});

test('cancel says that a saga is only unwinding, and --force ends it', async () => {
  const { id, worker, samu } = await waitingSaga();
  await worker.stop();
  expect(await samu('cancel', id)).toEqual({
    code: 0,
    stdout: `${id}  order  unwinding  1/1\n`,
    stderr: expect.stringMatching(/has not ended yet.*--force/s),
  });
  expect(await samu('cancel', id, '--json')).toMatchObject({
    stdout: expect.stringContaining('"unwinding"'),
    stderr: '',
  });
  expect(await samu('cancel', id, '--force')).toEqual({
    code: 0,
    stdout: `${id}  order  cancelled  1/1\n`,
    stderr: '',
  });
});

test('show works with a runtime that has no steps()', async () => {
  const { id, json } = await waitingSaga(
    "new Proxy(open('app.db'), { get: (inner, key) => (key === 'steps' ? undefined : inner[key]?.bind(inner)) })",
  );
  expect(await json('show', id)).toMatchObject({ id, state: 'waiting', steps: [] });
});
