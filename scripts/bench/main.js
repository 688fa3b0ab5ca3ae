// npm run bench -- [--only call,policy] [--rounds 5] [--node24] [--json]
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { groups } from './groups.js';
import { median } from './median.js';

const { values: flags } = parseArgs({
  options: {
    only: { type: 'string' },
    rounds: { type: 'string', default: '5' },
    node24: { type: 'boolean' },
    json: { type: 'boolean' },
  },
});
const here = fileURLToPath(new URL('.', import.meta.url));
const node24 = `${here}node_modules/node24/bin/node`;

function fail(message) {
  console.error(message);
  process.exit(1);
}

function nodeFor(group) {
  if (!flags.node24 && !(group.needsNode24 && parseInt(process.versions.node) < 24)) return process.execPath;
  return existsSync(node24)
    ? node24
    : fail('Node 24 is only fetched on Linux x64. Run the benchmark with your own.');
}

/** Cases take turns, so that a slow minute of the machine falls on all of them. */
function measure(group) {
  const node = nodeFor(group);
  const run = (args) =>
    execFileSync(node, args, {
      cwd: here,
      encoding: 'utf8',
      timeout: 3_600_000,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
  const samples = Object.fromEntries(Object.keys(group.cases).map((name) => [name, []]));
  for (let round = 0; round < Math.min(Number(flags.rounds), group.mostRounds ?? Infinity); round++) {
    for (const [name, args] of Object.entries(group.cases)) samples[name].push(JSON.parse(run(args)));
  }
  const cases = Object.fromEntries(Object.entries(samples).map(([name, list]) => [name, medians(list)]));
  const ratios = group.ratios.map((target) => {
    const { of, to, field = 'value', most = Infinity, least = 0 } = target;
    const ratio = cases[of][field] / cases[to][field];
    return { ...target, ratio, isMet: ratio <= most && ratio >= least };
  });
  return { name: group.name, node: run(['--version']).trim(), unit: group.unit, cases, ratios };
}

function medians(samples) {
  return Object.fromEntries(
    Object.keys(samples[0]).map((key) => [key, median(samples.map((each) => each[key]))]),
  );
}

function print({ name, node, unit, cases, ratios }) {
  const number = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });
  console.log(`\n${name} (Node ${node})`);
  for (const [label, { value, ...more }] of Object.entries(cases)) {
    const notes = Object.entries(more).map(([key, each]) => `${key} ${number(each)}`);
    console.log(`  ${label.padEnd(36)}${number(value).padStart(9)} ${[unit, ...notes].join(', ')}`);
  }
  for (const { of, to, field, ratio, most, least, isMet } of ratios) {
    const bound = most ? `at most ${most}` : least && `at least ${least}`;
    const verdict = bound ? ` (${bound}: ${isMet ? 'met' : 'NOT MET'})` : '';
    console.log(`  ${of} ÷ ${to}${field ? `, ${field}` : ''} = ${ratio.toFixed(2)}${verdict}`);
  }
}

const names = flags.only?.split(',') ?? groups.map(({ name }) => name);
const chosen = names.map(
  (name) =>
    groups.find((group) => group.name === name) ??
    fail(`There is no group '${name}'. Use: ${groups.map((group) => group.name).join(', ')}.`),
);
if (!(Number(flags.rounds) >= 1)) fail('--rounds takes a number, at least 1.');

const machine = `${cpus().length} × ${cpus()[0].model}`;
if (!flags.json) console.log(machine);
const results = chosen.map((group) => {
  const result = measure(group);
  if (!flags.json) print(result);
  return result;
});
if (flags.json) console.log(JSON.stringify({ machine, groups: results }, null, 2));
