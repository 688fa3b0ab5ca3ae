// The other tests are CommonJS. Here Samu loads Nest by `require` while Nest is itself being imported.
import { inject, SamuModule } from 'samu/nestjs';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { equal } from 'node:assert/strict';
import { test } from 'node:test';
import { Service } from 'samu';

test('an ES module may import samu/nestjs ahead of Nest', async () => {
  class Root {}
  Module({ imports: [SamuModule.forRoot()], providers: [{ provide: 'N', useValue: 7 }] })(Root);
  const app = await NestFactory.createApplicationContext(Root, { logger: false });
  equal(new (Service.use(inject, { n: 'N' }))().n, 7);
  await app.close();
});
