import { Service } from 'samu';
import { tick } from './services.js';

/** Makes steps that write each call of run, rollback, recover and ensure to `log`. */
export function recorder({ define }) {
  const log = [];
  const step = (name, run = () => undefined, { Base = Service, ...hooks } = {}) => {
    const Step = define(Base, (service) => log.push(`run ${name}`) && run(service));
    for (const hook of ['rollback', 'recover', 'ensure']) {
      Step.prototype[hook] = function (...args) {
        log.push([hook, name, ...args].join(' '));
        return hooks[hook]?.(this);
      };
    }
    return Object.defineProperty(Step, 'name', { value: name });
  };
  return { log, step };
}

/** A subclass, two levels down, whose methods are these functions of the service, made async in async mode. */
export function withMethods({ mode }, Base, methods) {
  class Job extends class Middle extends Base {} {}
  for (const [name, fn] of Object.entries(methods)) {
    Job.prototype[name] = function (...args) {
      return mode === 'sync' ? fn(this, ...args) : tick().then(() => fn(this, ...args));
    };
  }
  return Job;
}
