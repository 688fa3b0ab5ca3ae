import type { Runtime, Wait } from 'samu/durable';
import { labelled } from './describe.js';
import { formatCount } from './text.js';

/** A limit's key is made from a command's attributes, and so may be as secret as they are. */
export type ShownWait = Exclude<Wait, { type: 'limit' }> | { readonly type: 'limit'; readonly name: string };

/** A config may export a wrapper of a runtime that has no `inspect`. */
export async function readWaits(runtime: Partial<Runtime>, id: string): Promise<ShownWait[]> {
  const waits = (await runtime.inspect?.(id))?.waitsFor ?? [];
  return waits.map((wait) => (wait.type === 'limit' ? { type: wait.type, name: wait.name } : wait));
}

export function describeWaits(waits: readonly ShownWait[]): string[] {
  return [...new Set(waits.map((wait) => labelled('waits for', describeWait(wait))))];
}

function describeWait(wait: ShownWait): string {
  switch (wait.type) {
    case 'worker':
      if (wait.isPaused) return 'its queue, which is paused';
      return wait.problem === undefined ? 'a worker' : `a worker that can run it. ${wait.problem}`;
    case 'limit':
      return `a place under the limit '${wait.name}'`;
    case 'timer':
      return `a timer, until ${wait.until.toISOString()}`;
    case 'retry':
      return `its next attempt, at ${wait.until.toISOString()}`;
    case 'children':
      return `${formatCount(wait.count)} ${wait.count === 1 ? 'child' : 'children'}`;
    case 'signal': {
      const signal = wait.name === undefined ? 'a signal' : `the signal '${wait.name}'`;
      return wait.until ? `${signal}, until ${wait.until.toISOString()}` : signal;
    }
  }
}
