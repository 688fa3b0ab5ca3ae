// Times one case of calls/, in a process of its own, and prints nanoseconds per call: warm, and of the first 1,000.
//
// A case exports a `subject` (a class or function) and a `loop` that rotates through a list of them. It is
// imported 20 times under different URLs, which gives 20 distinct subjects, as in an application, and not
// one that the engine could specialise for.
import { median } from './median.js';

const VARIANTS = 20;
const SAMPLES = 9;
const SAMPLE_MS = 80;

const [name, ...flags] = process.argv.slice(2);
const variants = [];
for (let n = 0; n < VARIANTS; n++) variants.push(await import(`./calls/${name}.js?variant=${n}`));
const subjects = variants.map(({ subject }) => subject);
const { loop, ready, expected = (count) => (count * (count + 1)) / 2 } = variants[0];

async function sample(count) {
  const began = performance.now();
  const total = await loop(subjects, count);
  const elapsed = performance.now() - began;
  if (total !== expected(count)) throw new Error(`${name} computed ${total}, not ${expected(count)}.`);
  return elapsed;
}

async function measure() {
  let count = 1000;
  const cold = ((await sample(count)) / count) * 1e6;
  for (let warmUp = 0; warmUp < 8; warmUp++) {
    while ((await sample(count)) < SAMPLE_MS) count *= 2;
  }
  const times = [];
  while (times.length < SAMPLES) times.push(((await sample(count)) / count) * 1e6);
  console.log(JSON.stringify({ value: median(times), cold }));
}

await ready?.();
if (flags.includes('in-context')) await (await import('./samu.js')).withContext({ user: 1 }, measure);
else await measure();
