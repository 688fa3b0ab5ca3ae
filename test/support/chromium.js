import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const HINT = 'Install Chromium (sudo apt-get install chromium), or set CHROMIUM_PATH.';

export function findChromium() {
  const { CHROMIUM_PATH, PATH = '', CI } = process.env;
  const onPath = PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  );
  const binary = CHROMIUM_PATH || onPath.find((path) => existsSync(path));
  if (binary) return binary;
  if (CI) throw new Error(`CI may not skip the browser tests. ${HINT}`);
  // Vitest drops the console output of a file whose tests are all skipped.
  process.stderr.write(`\n${'!'.repeat(80)}\nTHE BROWSER TESTS ARE SKIPPED. ${HINT}\n${'!'.repeat(80)}\n\n`);
  return undefined;
}
