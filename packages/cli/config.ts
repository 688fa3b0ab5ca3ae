import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Runtime } from 'samu/durable';
import { CliError, messageOf } from './errors.js';
import { enableTypeScript } from './typescript.js';

const NAMES = ['ts', 'mts', 'js', 'mjs'].map((extension) => `samu.config.${extension}`);

interface Exports {
  readonly runtime?: unknown;
  readonly default?: unknown;
}

export async function loadRuntime(given: string | undefined): Promise<Runtime> {
  const file = locate(given);
  if (/\.[cm]?tsx?$/.test(file)) await enableTypeScript(file);
  const exports = await load(file);
  // The exports of a CommonJS module arrive inside its default.
  const inner = exports.default as Exports | null | undefined;
  const runtime = [exports.runtime, inner, inner?.runtime, inner?.default].find(isRuntime);
  if (runtime) return runtime;
  throw new CliError(
    'INVALID_CONFIG',
    `${file} must export what createRuntime() gives, as 'runtime' or as its default.`,
  );
}

function locate(given: string | undefined): string {
  const file = (given === undefined ? NAMES : [given]).find((name) => existsSync(name));
  if (file !== undefined) return file;
  throw new CliError(
    'NO_CONFIG',
    given === undefined
      ? `There is no samu.config.ts or samu.config.js in ${process.cwd()}. Write one, or use --config.`
      : `There is no file ${resolve(given)}.`,
  );
}

async function load(file: string): Promise<Exports> {
  try {
    return (await import(pathToFileURL(file).href)) as Exports;
  } catch (error) {
    const message = messageOf(error);
    const fix = /top-level await/i.test(message) ? '. Name the file .mts, or set "type": "module".' : '';
    throw new CliError('INVALID_CONFIG', `${file} cannot be loaded: ${message}${fix}`);
  }
}

function isRuntime(value: unknown): value is Runtime {
  const { work, watch } = (value ?? {}) as Partial<Record<keyof Runtime, unknown>>;
  return typeof work === 'function' && typeof watch === 'function';
}
