// Milliseconds for each page of the dashboard. The arguments are the backend, and how many commands the store holds.
// They are copies of real ones: a quarter have failed, a tenth wait, a twentieth are due, and two fifths are the children of one parent.
import { dashboard } from '../../../dist/packages/dashboard/index.js';
import { persistence } from '../../../dist/packages/runtime/index.js';
import { median } from '../median.js';
import { attr, Service } from '../samu.js';
import { createRuntime, runFamily, services } from './family.js';
import { onBackend } from './measure.js';

const [place, count] = [process.argv[2], Number(process.argv[3])];

class Job extends Service.use(persistence, { name: 'job' }).attributes({ isOk: attr() }) {
  run() {
    return this.isOk || this.fail('The card was declined.');
  }
}

async function fill(runtime, store) {
  const worker = runtime.work();
  await runFamily(runtime, 1);
  const [parent] = (await runtime.list({ rootsOnly: true })).items;
  const ended = async (isOk) => runtime.wait((await runtime.start(Job, { isOk })).id);
  const [complete, failed] = [await ended(true), await ended(false)];
  await worker.stop();
  const [due, waiting] = [await runtime.start(Job), await runtime.start(Job, {}, { after: 1e9 })];
  const ids = [parent.id, `${parent.id}.0`, ...[complete, failed, due, waiting].map(({ id }) => id)];
  const [root, child, ...roots] = (await store.read(ids)).map((row) => ({
    ...row,
    dueAt: row.dueAt ?? null,
    listens: false,
  }));
  const mix = [4, 5, 1, 2].flatMap((times, index) => Array(times).fill(roots[index]));
  let children = 1;
  const toRow = (n) =>
    n % 20 < mix.length
      ? { ...mix[n % 20], id: n.toString(16).padStart(24, '0') }
      : { ...child, id: `${root.id}.${children++}` };
  for (let from = 0; from < count; from += 1000)
    await store.write([{ expect: [], put: Array.from({ length: 1000 }, (_, n) => toRow(from + n)) }]);
  const body = JSON.stringify({ ...JSON.parse(root.body), children: { count: children, heard: children } });
  await store.write([{ expect: [], put: [{ ...root, body }] }]);
  return root.id;
}

await onBackend(place, async (backend) => {
  const runtime = createRuntime({ backend, services: [...services, Job] });
  const store = await backend.connect({ now: Date.now, logger: console });
  const id = await fill(runtime, store);
  const handle = dashboard(runtime, { authorize: () => true });
  const pages = {
    overview: '',
    list: 'view=commands',
    rareName: 'name=parent',
    due: 'phase=due&queue=default&children=1',
    failures: 'view=failures',
    command: `id=${id}`,
    children: `id=${id}&view=children`,
    rareChildren: `id=${id}&view=children&state=failed`,
  };
  const time = async (query) => {
    const began = performance.now();
    const response = await handle(new Request(`http://localhost/?${query}`));
    if (response.status !== 200 || !(await response.text()))
      throw new Error(`${query} gave ${response.status}.`);
    return performance.now() - began;
  };
  const figures = { cold: 0 };
  for (const query of Object.values(pages)) figures.cold += await time(query);
  for (const [name, query] of Object.entries(pages)) {
    const times = [];
    for (let left = 60; left > 0; left--) times.push(await time(query));
    figures[name] = median(times.slice(30));
  }
  await Promise.all([runtime.close(), store.close()]);
  return { value: Object.keys(pages).reduce((sum, name) => sum + figures[name], 0), ...figures };
});
