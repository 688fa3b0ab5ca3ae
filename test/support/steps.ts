import { Service } from 'samu';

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
