// Random trees of commands, and a model of how each must end. A node's plan follows from its seed alone.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import { children, persistence, stateMachine } from 'samu/durable';
import { seeded } from './random.js';

function planOf({ seed, depth }) {
  const pick = seeded(seed);
  // Now and then there are enough children for parcels.
  const count = depth === 0 ? 0 : depth === 1 && pick(12) === 0 ? 320 : pick(6);
  const below = (name) => ({ seed: `${seed}/${name}`, depth: depth - 1 });
  return {
    value: pick(1000),
    pause: pick(4) === 0 ? pick(60) : 0,
    timer: pick(5) === 0 ? pick(200) : undefined,
    fails: depth === 0 && pick(10) === 0,
    first: Array.from({ length: count }, (_, index) => below(index)),
    followUp: count > 0 && pick(2) === 0 ? [below('next')] : [],
  };
}

export class Node extends Service.use(stateMachine, {
  states: ['rest', 'finish'],
  data: { sum: 0, steps: 0, heard: 0 },
})
  .use(children)
  .use(persistence, { name: 'node', attempts: 1000, backoff: () => 5 })
  .attributes('seed', 'depth') {
  async start() {
    const { pause, first, value } = planOf(this);
    if (pause) await sleep(pause);
    for (const child of first) this.perform(Node, child);
    this.count(value);
    this.markAs('rest', {}, { after: 'children' });
  }

  childCompleted({ result }) {
    this.hear(result.sum + result.steps);
  }

  childFailed() {
    this.hear(-1);
  }

  rest() {
    this.count(0);
    this.markAs('finish', {}, { after: planOf(this).timer });
  }

  finish() {
    return planOf(this).fails ? this.fail() : this.complete(this.data);
  }

  hear(amount) {
    if (this.data.heard === 0) for (const child of planOf(this).followUp) this.perform(Node, child);
    this.update({ heard: this.data.heard + 1 });
    this.count(amount);
  }

  /** Every step changes the data, so one that is lost or committed twice shows in the root's result. */
  count(amount) {
    this.update({ sum: this.data.sum + amount, steps: this.data.steps + 1 });
    if (Math.random() < 0.02) throw new Error('A passing fault.');
  }
}

export function model(node) {
  const { value, fails, first, followUp } = planOf(node);
  const below = [...first, ...followUp].map(model);
  const total = (of) => below.reduce((sum, child) => sum + of(child), 0);
  return {
    fails,
    result: {
      sum: value + total(({ fails, result }) => (fails ? -1 : result.sum + result.steps)),
      steps: 2 + below.length,
      heard: below.length,
    },
    progress: {
      total: total((child) => 1 + child.progress.total),
      completed: total((child) => Number(!child.fails) + child.progress.completed),
      failed: total((child) => Number(child.fails) + child.progress.failed),
      cancelled: 0,
    },
  };
}

/** The root of a tree. It counts signals by name, and one of them fails it for as long as a file exists. */
export class Root extends Service.use(stateMachine, { data: { heard: {} } })
  .use(children)
  .use(persistence, { name: 'root', attempts: 1000, backoff: () => 5 })
  .attributes('seed', 'depth') {
  start() {
    this.perform(Node, this.attributes);
  }

  childCompleted({ result }) {
    this.update({ result });
    this.endIfDone();
  }

  signalReceived(name, file) {
    this.update({ heard: { ...this.data.heard, [name]: (this.data.heard[name] ?? 0) + 1 } });
    if (file && existsSync(file)) this.fail('broken');
    else this.endIfDone();
  }

  endIfDone() {
    if (this.data.result && this.data.heard.last) this.complete(this.data.result);
  }
}
