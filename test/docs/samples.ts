import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

export const pages = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const sources = ['packages', 'plugins'].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `${folder}/${name}`),
);

/**
 * Writes each `ts` block of the docs and of the TSDoc as a module. A block that begins with `// name.ts` gets
 * that name, one with no import continues the one before, and `expression; // => value` becomes an assertion.
 */
export function writeSamples() {
  rmSync('.cache/samples', { recursive: true, force: true });
  return [...pages, ...sources].flatMap((page) => {
    const text = readFileSync(page, 'utf8');
    const blocks = [];
    for (const [, code] of (page.endsWith('.ts') ? text.replace(/^ *\* ?/gm, '') : text).matchAll(
      /^```ts\n(.*?)^```/gms,
    )) {
      if (/^import /m.test(code)) blocks.push(code);
      else blocks.push(`${blocks.pop() ?? ''}\n${code}`);
    }
    const folder = resolve('.cache/samples', page.replaceAll('/', '-'));
    return blocks.map((code, index) => {
      const name = /^\/\/ ([\w.-]+\.ts)\n/.exec(code)?.[1] ?? `${index + 1}.ts`;
      const checked = code.replace(/^( *)(.+); \/\/ => (.+)$/gm, '$1__same($2, $3);');
      mkdirSync(folder, { recursive: true });
      writeFileSync(
        resolve(folder, name),
        `import { deepStrictEqual } from 'node:assert';\nconst __same: (a: unknown, b: unknown) => void = deepStrictEqual;\n${checked}`,
      );
      return {
        title: `${page}, ${name}`,
        folder,
        file: resolve(folder, name),
        isTest: code.includes("from 'vitest'"),
      };
    });
  });
}
