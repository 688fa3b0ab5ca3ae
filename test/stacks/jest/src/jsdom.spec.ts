/** @jest-environment jsdom */
import { Service } from 'samu';
import { context, pipeline, withContext } from 'samu/plugins';
import { Charge, OrderPolicy } from './shop';

test('a policy decides what a page shows', () => {
  const button = document.createElement('button');
  button.title = new OrderPolicy({ isShipped: true }).whyCant('cancel') ?? '';
  expect(button.outerHTML).toBe('<button title="shipped"></button>');
});

test('a pipeline rolls back, in a context', async () => {
  const undoneFor: unknown[] = [];
  class Reserve extends Service.use(context<{ user: string }>()) {
    async run() {
      return { cents: 50_000 };
    }
    rollback() {
      undoneFor.push(this.context?.user);
    }
  }
  const { status } = await withContext({ user: 'ann' }, () => pipeline(Reserve, Charge).call());
  expect([status, undoneFor]).toEqual(['declined', ['ann']]);
});
