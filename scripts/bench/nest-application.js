import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CommandBus, CqrsModule } from '@nestjs/cqrs';

export const handlers = [];
export let bus;

export async function ready() {
  class Application {}
  Module({ imports: [CqrsModule.forRoot()], providers: handlers })(Application);
  bus = (await NestFactory.createApplicationContext(Application, { logger: false })).get(CommandBus);
}
