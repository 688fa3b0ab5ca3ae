import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { isEncoding } from '../csv/encodings.js';
import { ROLES } from '../services/catalog-policy.js';

export const USAGE = `Usage: npm start -- [FILE] [options]

Imports a product CSV in Shopify's present or older layout. With no FILE, it imports a small sample.

  --json          Print only the result, as JSON.
  --dashboard     Serve the dashboard on this machine, until Ctrl-C.
  --db PATH       The catalogue, with Samu's commands in PATH.samu.db. The default is .cache/catalog.db.
  --redis URL     Keep the commands in Redis. Products stay in the SQLite file.
  --postgres URL  Keep the commands in Postgres. Products stay in the SQLite file.
  --images FROM   Copy images, by file name, from a folder or an ftp:// address, to images/ beside the database.
  --encoding NAME Read FILE as gbk, shift_jis, windows-1251 or the like. The default is Unicode, and
                  Windows-1252, with a warning, for lines that are not.
  --generate N    Import a made-up catalogue of N products.
  --as ROLE       Act as ${ROLES.join(', ')}. The default is owner.`;

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

/** npm runs scripts in the project's root, and tells where it was called from. */
export const fromCaller = (path: string) => resolve(process.env.INIT_CWD ?? '', path);

export function readOptions() {
  const text = { type: 'string' } as const;
  const flag = { type: 'boolean' } as const;
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      json: flag,
      dashboard: flag,
      help: flag,
      db: text,
      redis: text,
      postgres: text,
      images: text,
      encoding: text,
      generate: text,
      as: text,
    },
  });
  const { as: role = 'owner', generate } = values;
  if (!ROLES.includes(role)) throw new Error(`--as takes one of: ${ROLES.join(', ')}.`);
  const encoding = values.encoding?.toLowerCase();
  if (encoding !== undefined && !isEncoding(encoding))
    throw new Error(
      `--encoding does not know "${encoding}". It takes names such as utf-8, gbk, big5, shift_jis or windows-1251.`,
    );
  if (positionals.length > (generate === undefined ? 1 : 0)) throw new Error('Give one FILE, or --generate.');
  if (values.redis !== undefined && values.postgres !== undefined)
    throw new Error('Give --redis or --postgres, and not both.');

  const db = values.db === undefined ? here('../../../.cache/catalog.db') : fromCaller(values.db);
  mkdirSync(dirname(db), { recursive: true });
  const file = positionals[0] === undefined ? here('../sample.csv') : fromCaller(positionals[0]);
  return {
    ...values,
    role,
    encoding,
    db,
    path: generate === undefined ? file : generateFile(generate, dirname(db)),
  };
}

function generateFile(size: string, folder: string) {
  if (!/^[1-9]\d{0,5}$/.test(size))
    throw new Error('--generate takes a number of products, from 1 to 999999.');
  const rows = Array.from({ length: Number(size) }, (_, n) => [
    `item-${n},Item ${n},${10 + (n % 90)}.00,https://shop.example/images/item-${n}.jpg`,
    `item-${n},,${15 + (n % 90)}.50,`,
  ]);
  const path = join(folder, `generated-${size}.csv`);
  writeFileSync(path, ['Handle,Title,Variant Price,Image Src', ...rows.flat(), ''].join('\n'));
  return path;
}
