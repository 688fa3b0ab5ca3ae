import { Service } from 'samu';

export const tick = () => new Promise((resolve) => setImmediate(resolve));

/** A subclass of `Base` whose run is `fn`, called with the service. */
export function running(fn, Base = Service) {
  return class Job extends Base {
    run() {
      return fn(this);
    }
  };
}

export function outcomeOf({ isSuccess, status, result }) {
  return { isSuccess, status, result };
}

/** For `describe.each`. `define` puts a run two levels below `Base`, and `call` always gives a promise. */
export const modes = [
  {
    mode: 'sync',
    define: (Base, fn) => running(fn, class Middle extends Base {}),
    call: async (Class, ...args) => Class.callSync(...args),
    execute: async (service, options) => service.executeSync(options),
  },
  {
    mode: 'async',
    define: (Base, fn) => running((service) => tick().then(() => fn(service)), class Middle extends Base {}),
    call: (Class, ...args) => Class.call(...args),
    execute: (service, options) => service.execute(options),
  },
];

export function thrower(value) {
  return () => {
    throw value;
  };
}
