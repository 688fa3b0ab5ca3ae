// Measures the bundle size and the cost of type-checking, and fails if either is over its budget.
// Both are counts, which do not depend on the machine. It reads the built package.
import { mkdirSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import ts from 'typescript';

const MOST_BYTES = 4500;
const MOST_GROWTH = 12;
const MOST_INSTANTIATIONS = 1_500_000;

const folder = '.cache/budgets';
mkdirSync(folder, { recursive: true });

function bundleSize(contents) {
  const options = { bundle: true, minify: true, format: 'esm', write: false, tsconfigRaw: {} };
  const [{ contents: code }] = buildSync({ ...options, stdin: { contents, resolveDir: '.' } }).outputFiles;
  return gzipSync(code, { level: 9 }).length;
}

const service = (base) => `
  import { attr, definePlugin, Service } from 'samu';
  export class Add extends ${base}.attributes({ a: attr(), b: attr() }) {
    run() { return this.a + this.b; }
  }`;

const application = `
  import { attr, Service } from 'samu';
  import { assertions, context, executionCache, rescue, status, validation } from 'samu/plugins';
  class Base extends Service.use(context<{ user: string }>()).use(rescue).use(assertions).use(executionCache)
    .use(validation).use(status, { success: ['ok'], failure: ['notFound'] }) {}`;

const generated = (n) => `
  export class Service${n} extends Base.attributes({ id${n}: attr<number>(), note: attr<string>().default('') }) {
    async run() {
      this.assert(this.context);
      return this.id${n} > 0 ? this.ok({ field${n}: this.note }) : this.notFound();
    }
  }
  export async function use${n}(): Promise<string> {
    const service = await Service${n}.call({ id${n}: 1 });
    return service.isSuccess ? service.result.field${n} : service.status;
  }`;

const services = (count) => application + Array.from({ length: count }, (_, n) => generated(n)).join('');

/** Each step takes what the one before gives. The last lines compile only if the types are exact. */
function saga(count) {
  const numbers = Array.from({ length: count }, (_, n) => n);
  const step = (n) => `
    class Step${n} extends Base.attributes({ v${n}: attr<${n}>() }) {
      async run() { return Math.random() ? { v${n + 1}: ${n + 1} as const } : this.fail(null, { status: 'no${n}' }); }
    }`;
  return `${application}
    import { createRuntime, persistence, saga } from 'samu/durable';
    import { pipeline } from 'samu/plugins';
    ${numbers.map(step).join('')}
    class Long extends pipeline(${numbers.map((n) => `Step${n}`).join()}).use(saga).use(persistence, { name: 'long' }) {}
    const longs = createRuntime({ services: [Long] }).for(Long);
    const ended = await longs.wait((await longs.start({ v0: 0 })).id);
    if (ended.state === 'complete') ended.result.v${count} satisfies ${count};
    // @ts-expect-error
    if (ended.status === 'no${count}') ended.result;`;
}

function typeCheck(name, text) {
  const file = `${folder}/${name}.ts`;
  writeFileSync(file, text);
  const began = performance.now();
  const options = {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    skipLibCheck: true,
    noEmit: true,
    types: [],
  };
  const program = ts.createProgram([file], options);
  const [problem] = ts.getPreEmitDiagnostics(program);
  if (problem) throw new Error(ts.flattenDiagnosticMessageText(problem.messageText, '\n'));
  return { instantiations: program.getInstantiationCount(), seconds: (performance.now() - began) / 1000 };
}

function report(label, value, most = Infinity) {
  const verdict = most === Infinity ? '' : ` (budget ${most}${value > most ? ': EXCEEDED' : ''})`;
  console.log(`${label}: ${Number(value.toFixed(1))}${verdict}`);
  if (value > most) process.exitCode = 1;
}

report('A service, minified and gzipped, in bytes', bundleSize(service('Service')), MOST_BYTES);
report(
  'The same with a plugin of its own',
  bundleSize(service("Service.use(definePlugin({ name: 'own' }))")),
);

const [few, many] = [typeCheck('services-50', services(50)), typeCheck('services-500', services(500))];
report('Type instantiations for 50 services', few.instantiations);
report('Type instantiations for 500 services', many.instantiations, MOST_INSTANTIATIONS);
report('Their ratio', many.instantiations / few.instantiations, MOST_GROWTH);
report('Seconds to check 500 services', many.seconds);
report(
  'Type instantiations for a saga of 20 steps',
  typeCheck('saga', saga(20)).instantiations,
  MOST_INSTANTIATIONS,
);
