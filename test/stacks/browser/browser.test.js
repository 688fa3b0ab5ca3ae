import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { after, before, describe, test } from 'node:test';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import { chromium } from 'playwright-core';
import * as core from 'samu';
import * as plugins from 'samu/plugins';
import * as vite from 'vite';
import webpack from 'webpack';

const executablePath = process.env.CHROMIUM_PATH;
const FLAGS = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map(
  (name) => `--disable-${name}`,
);
const loopback = { host: '127.0.0.1', port: 0 };

const refusal = (name) =>
  `UNSUPPORTED_HOST: Samu's ${name} needs AsyncLocalStorage, which a browser lacks, and a Worker has with nodejs_compat. Pass the values as attributes here.`;

const EXPECTED = {
  exports: [core, plugins].map((each) => Object.keys(each).sort()),
  policy: [true, 'published', 'published'],
  sentry: ['edited', 'unauthorized'],
  pipeline: ['declined', 30],
  refusals: ['context', 'context', 'context', 'transaction'].map(refusal),
  log: ['reserved', 'released', 'told'],
};

async function serve(script) {
  const server = createServer(({ url }, response) => {
    const [type, body] = url === '/main.js' ? ['javascript', script] : ['html', readFileSync('index.html')];
    response.writeHead(200, { 'content-type': `text/${type}` }).end(body);
  });
  await once(server.listen(loopback), 'listening');
  return { httpServer: server, close: () => server.close() };
}

const viteConfig = (complain) => ({
  customLogger: { ...vite.createLogger('silent'), warn: complain, warnOnce: complain, error: complain },
  server: loopback,
  preview: loopback,
});

/** Each bundles main.js with no setting for Samu, and gives a server of the page. */
const bundlers = {
  'vite dev': async (complain) => (await vite.createServer(viteConfig(complain))).listen(),

  async 'vite build'(complain) {
    await vite.build(viteConfig(complain));
    return vite.preview(viteConfig(complain));
  },

  async esbuild(complain) {
    const options = { entryPoints: ['main.js'], bundle: true, format: 'esm', write: false };
    const { outputFiles, warnings } = await esbuild.build(options);
    warnings.forEach(({ text }) => complain(text));
    return serve(outputFiles[0].text);
  },

  async webpack(complain) {
    const { compilation } = await promisify(webpack)({ entry: './main.js', mode: 'production' });
    [...compilation.errors, ...compilation.warnings].forEach(({ message }) => complain(message));
    return serve(readFileSync('dist/main.js'));
  },
};

describe('in Chromium', { skip: !executablePath }, () => {
  let browser;
  before(
    async () => (browser = await chromium.launch({ executablePath, args: [...FLAGS, '--no-first-run'] })),
  );
  after(() => browser?.close());

  for (const [name, start] of Object.entries(bundlers)) {
    test(name, async (t) => {
      const complaints = [];
      const page = await browser.newPage();
      t.after(() => page.close());
      const server = await start((text) => complaints.push(text));
      t.after(() => server.close());
      page.on('pageerror', ({ stack }) => complaints.push(stack));
      page.on(
        'console',
        (line) => ['error', 'warning'].includes(line.type()) && complaints.push(line.text()),
      );

      page.setDefaultTimeout(120_000);
      await page.goto(`http://127.0.0.1:${server.httpServer.address().port}`);
      const shown = await page.textContent('output').finally(() => assert.deepEqual(complaints, []));
      assert.deepEqual(JSON.parse(shown), EXPECTED);
    });
  }
});
