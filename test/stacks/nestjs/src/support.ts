import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';

export type Serve = (metadata: ModuleMetadata, setUp?: (app: INestApplication) => unknown) => Promise<Served>;

export interface Served {
  readonly app: INestApplication;
  /** Takes a path, or a method and a path. */
  ask(line: string, headers?: Record<string, string>): Promise<Answer>;
}

interface Answer {
  readonly status: number;
  readonly type: string | undefined;
  readonly body: unknown;
}

export const JSON_TYPE = 'application/json';
export const PROBLEM_TYPE = 'application/problem+json';

/** What Nest has logged as errors in this test. */
export const logged: unknown[] = [];

const open: { close(): Promise<unknown> }[] = [];

afterEach(async () => {
  for (const each of open.splice(0)) await each.close();
  logged.length = 0;
});

export function closedLater<T extends (typeof open)[number]>(app: T): T {
  open.push(app);
  return app;
}

export function compile(metadata: ModuleMetadata) {
  const logger = { log() {}, warn() {}, error: (error: unknown) => void logged.push(error) };
  return Test.createTestingModule(metadata).setLogger(logger).compile();
}

export function onEachPlatform(define: (serve: Serve) => void) {
  for (const Adapter of [ExpressAdapter, FastifyAdapter]) {
    describe(Adapter.name, () =>
      define(async (metadata, setUp) => {
        const app = closedLater((await compile(metadata)).createNestApplication(new Adapter()));
        await setUp?.(app);
        await app.listen(0, '127.0.0.1');
        const origin = await app.getUrl();
        return { app, ask: (line, headers) => ask(origin, line, headers) };
      }),
    );
  }
}

async function ask(origin: string, line: string, headers: Record<string, string> = {}): Promise<Answer> {
  const [path, method = 'GET'] = line.split(' ').reverse();
  const sent = method === 'POST' && { body: '{}', headers: { 'content-type': JSON_TYPE, ...headers } };
  const response = await fetch(origin + path, { method, headers, ...sent });
  const type = response.headers.get('content-type')?.split(';')[0];
  const text = await response.text();
  return { status: response.status, type, body: text && type?.endsWith('json') ? JSON.parse(text) : text };
}
