import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { CliError, codeOf } from './errors.js';

const SAMU_FOLDER = fileURLToPath(new URL('../..', import.meta.url));

/** Registers tsx for the whole process: its `tsImport` would load a second copy of every module. */
export async function enableTypeScript(file: string): Promise<void> {
  try {
    const [esm, cjs] = await Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]);
    process.setSourceMapsEnabled(true);
    esm.register();
    keepingOneSamu(cjs.register);
  } catch (error) {
    if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new CliError('MISSING_PEER', `Loading ${file} needs tsx. Run: npm install tsx`);
  }
}

/** In a CommonJS project, tsx would compile Samu into a second copy. Node's own `require` shares the first. */
function keepingOneSamu(register: () => unknown): void {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- tsx hooks in here, and Node 20 has no other way.
  const loaders = createRequire(import.meta.url).extensions;
  const native = loaders['.js'];
  register();
  const compiling = loaders['.js'];
  loaders['.js'] = (module, path): unknown =>
    (path.startsWith(SAMU_FOLDER) ? native : compiling)(module, path);
}
