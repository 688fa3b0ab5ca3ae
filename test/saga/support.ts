import { Service } from 'samu';
import { persistence, saga } from 'samu/durable';
import { pipeline } from 'samu/plugins';
import { createTestRuntime } from 'samu/testing';
import { onTestFinished } from 'vitest';

export const sagaOf = (...steps) => named(pipeline(...steps));

export const named = (Pipeline, options = {}) =>
  Pipeline.use(saga).use(persistence, { name: 'saga', ...options });

export const stored = (name, options = {}) => Service.use(persistence, { name, ...options });

/** A log of effects, and a maker of steps that write `name` and `undo name` to it. */
export function effects() {
  const log = [];
  const step = (name, run = () => undefined, { Base = Service, ...hooks } = {}) => {
    class Step extends Base {
      async run() {
        const result = await run(this);
        log.push(name);
        return result;
      }
      rollback() {
        log.push(`undo ${name}`);
      }
    }
    for (const [hook, fn] of Object.entries(hooks))
      Step.prototype[hook] = function (...args) {
        return fn(this, ...args);
      };
    return Object.defineProperty(Step, 'name', { value: name });
  };
  class Decline extends Service {
    run() {
      return this.fail('no', { status: 'declined' });
    }
  }
  return { log, step, Decline };
}

/** A test runtime, with the messages of its logger as `lines`. `run` starts the first class and waits. */
export function testRuntime(services, options = {}) {
  const lines = [];
  const logger = { warn: (_, line) => lines.push(line), error: (_, line) => lines.push(line) };
  const runtime = createTestRuntime({ services, logger, ...options });
  onTestFinished(() => runtime.close());
  const run = async (input) => runtime.wait((await runtime.start(services[0], input)).id);
  return { runtime, lines, run };
}
