// Random nested sagas, whose steps and hooks ask `world.at` what to do.
import fc from 'fast-check';
import { attr, Service } from 'samu';
import { idempotencyKeyOf, persistence, saga, stateMachine, waitFor } from 'samu/durable';
import { each, parallel, pipeline, sleep, when } from 'samu/plugins';

export const { sagas } = fc.letrec((tie) => ({
  step: fc.record({ step: fc.constantFrom('plain', 'plain', 'plain', 'child', 'machine') }),
  wait: fc.record({ wait: fc.constantFrom('sleep', 'signal') }),
  when: fc.record({ when: fc.constantFrom(true, true, false), inner: tie('node') }),
  each: fc.record({
    each: fc.constantFrom(2, 2, 3, 0),
    concurrency: fc.constantFrom(1, 2),
    inner: tie('node'),
  }),
  parallel: fc.record({ parallel: fc.array(tie('node'), { minLength: 2, maxLength: 3 }) }),
  nested: fc.record({ steps: fc.array(tie('node'), { minLength: 1, maxLength: 3 }), isChild: fc.boolean() }),
  sagas: fc.record({ steps: fc.array(tie('node'), { minLength: 2, maxLength: 4 }) }),
  node: fc.oneof(
    { maxDepth: 3, depthIdentifier: 'saga' },
    { arbitrary: tie('step'), weight: 3 },
    tie('wait'),
    tie('when'),
    tie('each'),
    tie('parallel'),
    { arbitrary: tie('nested'), weight: 2 },
  ),
}));

const lists = { list0: [], list2: [{}, {}], list3: [{}, {}, {}] };

/**
 * Each step is named by its path. In that, `|` stands before a branch of `parallel`, and `*` for items that run side by side.
 * `inPlace` has a step give what a signal would, since nothing can be sent to a call.
 */
export function build(root, world, { inPlace = false, timeout } = {}) {
  const options = (name) => ({ name, attempts: 2, backoff: 0, timeout });
  let signals = 0;

  const toStep = (kind, name) => {
    const Base = kind === 'plain' ? Service : Service.use(persistence, options(name));
    const work = async (step) => {
      const key = idempotencyKeyOf(step);
      if ((await world.at(step, name, 'run', key, key)) === 'fails')
        return step.fail(name, { status: 'declined' });
      const result = { trail: `${step.trail} ${name}`, [name]: true };
      return kind === 'machine' ? step.complete(result) : result;
    };
    class Step extends (kind === 'machine' ? Base.use(stateMachine) : Base).attributes({ trail: attr() }) {}
    Step.prototype[kind === 'machine' ? 'start' : 'run'] = function () {
      return work(this);
    };
    for (const hook of ['recover', 'rollback', 'ensure'])
      Step.prototype[hook] = function () {
        if (hook === 'rollback' && this.result.trail !== `${this.trail} ${name}`)
          world.faults.push(`${name} has another result`);
        return world.at(this, name, hook, idempotencyKeyOf(this), idempotencyKeyOf(this, 'run'));
      };
    return Object.defineProperty(Step, 'name', { value: name });
  };

  const visit = (node, path, times) => {
    if (node.step) return toStep(node.step, path);
    if (node.wait === 'sleep' || (node.wait && times === undefined)) return sleep(1);
    if (node.wait) {
      signals += times;
      return inPlace
        ? class extends Service {
            run = () => ({ go: 'on' });
          }
        : waitFor('go');
    }
    if (node.parallel)
      return parallel(...node.parallel.map((branch, index) => visit(branch, `${path}|${index}`, times)));
    if ('when' in node)
      return when(() => node.when, visit(node.inner, `${path}.0`, times && times * Number(node.when)));
    if ('each' in node) {
      const inner = visit(
        node.inner,
        `${path}${node.concurrency > 1 ? '*' : '.'}0`,
        times && times * node.each,
      );
      return each(`list${node.each}`, inner, { concurrency: node.concurrency });
    }
    // A child saga would have to be sent its signals itself.
    const Nested = pipeline(
      ...node.steps.map((step, index) => visit(step, `${path}.${index}`, node.isChild ? undefined : times)),
    );
    return node.isChild ? Nested.use(saga).use(persistence, options(path)) : Nested;
  };

  const Root = visit(root, 's', 1).attributes('trail', ...Object.keys(lists));
  return { Saga: Root.use(saga).use(persistence, options('root')), input: { trail: '', ...lists }, signals };
}

/** Whether of two steps one always ends before the other begins. */
export function areOrdered(a, b) {
  const [left, right] = [a, b].map((name) => name.split(/(?=[.|*])/));
  const fork = left.findIndex((part, index) => part !== right[index]);
  const shared = fork < 0 ? left : left.slice(0, fork);
  return !shared.some((part) => part.startsWith('*')) && !left[fork]?.startsWith('|');
}
