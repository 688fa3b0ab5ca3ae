import fc from 'fast-check';
import { Service, ServiceFailedError } from 'samu';
import { each, pipeline, rollback, RollbackError, when } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { modes, thrower, tick } from '../support/services.js';

const often = (usual, weight, ...rare) => fc.constantFrom(...Array(weight).fill(usual), ...rare);

const { tree } = fc.letrec((tie) => ({
  step: fc.record({
    ends: often('succeeds', 14, 'fails', 'throws'),
    brokenHook: often('none', 20, 'rollback', 'recover', 'ensure'),
    usesRollback: often(false, 3, true),
  }),
  when: fc.record({ when: often(true, 8, false, false, 'throws'), inner: tie('node') }),
  each: fc.record({ each: fc.nat(3), inner: tie('node') }),
  tree: fc.record({ steps: fc.array(tie('node'), { maxLength: 5, size: 'max' }) }),
  node: fc.oneof(
    { maxDepth: 4 },
    { arbitrary: tie('step'), weight: 4 },
    tie('tree'),
    tie('when'),
    tie('each'),
  ),
}));

/** What should happen, from a flat list of the steps that ran. It knows nothing of nesting. */
function model(root) {
  const ran = [];
  let end;
  const visit = (node) => {
    if (end) return;
    if (node.steps) node.steps.forEach(visit);
    else if ('each' in node) Array(node.each).fill(node.inner).forEach(visit);
    else if (node.when === 'throws') end = { thrown: 'predicate' };
    else if ('when' in node) return node.when && visit(node.inner);
    else {
      ran.push({ ...node, id: ran.length });
      if (node.ends !== 'succeeds')
        end = { [node.ends === 'fails' ? 'failure' : 'thrown']: `step ${ran.length - 1}` };
    }
  };
  visit(root);

  const log = ran.map(({ id }) => `run ${id}`);
  const errors = [];
  const hook = (name, { id, brokenHook }, ...args) => {
    log.push([name, id, ...args].join(' '));
    if (brokenHook === name) errors.push(`${name} ${id}`);
  };
  for (const step of end ? ran.toReversed() : []) {
    if (end.thrown) hook('recover', step, end.thrown);
    if (step.ends === 'succeeds' || step.usesRollback) hook('rollback', step);
  }
  for (const step of ran.toReversed()) hook('ensure', step);
  return { log, errors, ...end };
}

async function actual(root, { mode, define, call }) {
  const log = [];
  let count = 0;
  const later = (fn) => (mode === 'sync' ? fn() : tick().then(fn));
  const build = (node) => {
    if (node.steps) return pipeline(...node.steps.map(build));
    if ('each' in node) return each(`list${node.each}`, build(node.inner));
    if ('when' in node) {
      return when(
        () => later(node.when === 'throws' ? thrower('predicate') : () => node.when),
        build(node.inner),
      );
    }
    const Step = define(node.usesRollback ? Service.use(rollback) : Service, (service) => {
      log.push(`run ${(service.id = count++)}`);
      if (node.ends === 'throws') throw `step ${service.id}`;
      return node.ends === 'fails' ? service.fail(`step ${service.id}`) : true;
    });
    for (const name of ['rollback', 'recover', 'ensure']) {
      Step.prototype[name] = function (...args) {
        return later(() => {
          log.push([name, this.id, ...args].join(' '));
          if (node.brokenHook === name) throw `${name} ${this.id}`;
        });
      };
    }
    return Step;
  };

  const lists = { list0: [], list1: [{}], list2: [{}, {}], list3: [{}, {}, {}] };
  const Root = build(root).attributes(...Object.keys(lists));
  const causeOf = (cause) =>
    cause instanceof ServiceFailedError ? { failure: cause.outcome.result } : { thrown: cause };
  try {
    const service = await call(Root, lists);
    return { log, errors: [], failure: service.isFailure ? service.result : undefined };
  } catch (error) {
    if (!(error instanceof RollbackError)) return { log, errors: [], thrown: error };
    return { log, errors: error.errors, ...causeOf(error.cause) };
  }
}

describe.each(modes)('random nested pipelines of $mode steps', (mode) => {
  test('run, unwind and end exactly as the model does', async () => {
    const seen = new Set();
    await fc.assert(
      fc.asyncProperty(tree, async (root) => {
        const expected = model(root);
        expect(await actual(root, mode)).toEqual(expected);
        seen.add([Boolean(expected.failure), Boolean(expected.thrown), expected.errors.length > 0].join());
      }),
      { numRuns: 1000 },
    );
    // Success, failure and throw, each with and without a broken hook.
    expect(seen.size).toBe(6);
  });
});
