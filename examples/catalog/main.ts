import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createRuntime, type Runtime } from 'samu/durable';
import { postgres } from 'samu/postgres';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import 'reflect-metadata';
import { container } from 'tsyringe';
import { commandsFileFor } from './commands-file.js';
import { decode } from './csv/decode.js';
import { withDashboard } from './dashboard.js';
import { FolderCopier, FtpCopier } from './images.js';
import { Repository } from './repository.js';
import { CatalogPolicy } from './services/catalog-policy.js';
import { digestOf, ImportCatalog } from './services/import-catalog.js';
import { COPIER, ImportImage } from './services/import-image.js';
import { ImportProduct } from './services/import-product.js';
import { fromCaller, readOptions, USAGE } from './terminal/options.js';
import { printable, printReport, showProgress } from './terminal/output.js';
import { warningOf } from './terminal/warnings.js';

type Options = ReturnType<typeof readOptions>;

async function main(options: Options) {
  const policy = new CatalogPolicy({ role: options.role });
  policy.guard('import');
  if (options.images && !policy.can('copyImages')) {
    throw new Error(`An ${options.role} cannot copy images: ${String(policy.whyCant('copyImages'))}.`);
  }

  const bytes = await readFile(options.path).catch(explain(`${options.path} cannot be read`));
  const copier =
    options.images === undefined ? undefined : copierFor(options.images, join(dirname(options.db), 'images'));
  const runtime = createRuntime({
    backend: backendFor(options),
    services: [ImportCatalog, ImportProduct, ImportImage],
  });
  try {
    await copier?.open().catch(explain('The source of images cannot be used'));
    if (copier) container.registerInstance(COPIER, copier);
    const work = async () => {
      await runImport(runtime, options, digestOf(bytes));
      // Last, so that a long report does not bury them, and a file that is no CSV gets only its error.
      for (const doubt of decode(bytes, options.encoding).doubts) console.error(printable(warningOf(doubt)));
    };
    await (options.dashboard ? withDashboard(runtime, work, report) : work());
  } finally {
    await runtime.close();
    copier?.close();
  }
}

async function runImport(runtime: Runtime, { path, db, images, encoding, json }: Options, digest: string) {
  // The same bytes, source of images and encoding are the same import, so starting it again resumes it.
  const batch = digestOf(JSON.stringify(encoding ? [digest, images, encoding] : [digest, images]));
  const imports = runtime.for(ImportCatalog);
  const { id, state, isNew } = await imports.start(
    { path, digest, encoding, batch, copiesImages: images !== undefined },
    { key: batch },
  );
  if (state === 'failed') await imports.retry(id);

  const repository = new Repository(db);
  container.registerInstance(Repository, repository);
  // With a short lease, what a killed run held is soon free again.
  runtime.work({ concurrency: 50, lease: 3000 });
  if (!json) {
    const verb = isNew ? 'Importing' : state === 'complete' ? 'Already imported:' : 'Resuming the import of';
    console.log(`${verb} ${printable(path)}`);
    await showProgress(imports.watch(id));
  }

  const end = await imports.wait(id);
  if (end.state !== 'complete')
    return explain(`${path} cannot be imported${encoding ? ` as ${encoding}` : ''}`)(
      end.error ?? 'the import was cancelled',
    );
  const [counts, rejected] = [end.result, repository.problemsOf(batch)];
  if (json) console.log(JSON.stringify({ ...counts, rejected }));
  else printReport(counts, rejected);
}

/** On a server, each catalogue's commands are kept apart by a name made of its path. */
function backendFor(options: Options) {
  const tag = digestOf(options.db).slice(0, 8);
  if (options.redis !== undefined) return redis(options.redis, { prefix: `catalog-${tag}` });
  if (options.postgres !== undefined) return postgres(options.postgres, { schema: `catalog_${tag}` });
  return sqlite(commandsFileFor(options.db));
}

function copierFor(source: string, target: string) {
  return /^ftp:\/\//i.test(source)
    ? new FtpCopier(new URL(source), target)
    : new FolderCopier(fromCaller(source), target);
}

function messageOf(error: unknown) {
  return error instanceof Error ? error.message : String(error);
}

function explain(what: string) {
  return (error: unknown): never => {
    throw new Error(`${what}: ${messageOf(error)}`);
  };
}

function report(error: unknown) {
  console.error(printable(messageOf(error)));
  process.exitCode = 1;
}

try {
  const options = readOptions();
  if (options.help) console.log(USAGE);
  else await main(options);
} catch (error) {
  report(error);
}
