import { mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { diagnose } from '../support/compiler.js';

const SETTING = `
  import { attr, Service } from 'samu';
  import { persistence } from 'samu/durable';
  import { pipeline, rescue, status } from 'samu/plugins';
  class Find extends Service.use(status, { failure: ['gone'] }).attributes({ id: attr<number>() }) {
    async run() { return this.id ? { total: 1 } : this.gone(); }
  }`;

const mistakes = [
  ['Find.callSync({ id: 1 })', 'This service is async. Use execute() or call(), and await it.'],
  [
    'Service.attributes({ result: attr<number>() })',
    "Attribute 'result' would hide a member of the same name",
  ],
  ['Find.attributes({ id: attr<string>() })', "Attribute 'id' must fit the type that it inherits"],
  ['Service.use(rescue, { alway: true })', "Unknown option 'alway'"],
  ['Find.call({ id: 1 }, { rescue: true })', "Unknown option 'rescue'"],
  ['Service.use(persistence)', "This plugin needs the option 'name'"],
  ['(await Find.call({ id: 1 })).match({ success: () => 1 })', "match() needs a handler for 'gone'"],
  [
    'pipeline(Find, Service.attributes({ total: attr<string>() }))',
    "An earlier step gives 'total' a type that this step does not take",
  ],
  [
    'pipeline(Find, Service.attributes({ id: attr<string>() }))',
    "An earlier step needs another type for 'id' than this step does",
  ],
];

const fileOf = (index) => resolve(`.cache/sentences/${index}.ts`);
let said;

beforeAll(() => {
  mkdirSync('.cache/sentences', { recursive: true });
  mistakes.forEach(([code], index) => writeFileSync(fileOf(index), `${SETTING}\n${code};`));
  said = diagnose(mistakes.map((_, index) => fileOf(index)));
});

test.each(mistakes.map((mistake, index) => [...mistake, index]))(
  '%s is told: %s',
  (_code, sentence, index) => {
    expect(said.filter(({ file }) => file === fileOf(index)).map(({ text }) => text)).toEqual([
      expect.stringContaining(sentence),
    ]);
  },
);
