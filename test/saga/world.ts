// The outside world of one saga: a log of effects, one planned fault, and workers that can be lost.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { memory } from 'samu/durable';
import { StoredRuntime } from '../../packages/runtime/runtime.js';

const LEASE = 300;
const never = () => new Promise(() => undefined);
const lives = new AsyncLocalStorage();

export class World {
  /** With repeats of one key counted once. */
  effects = [];
  /** The keys of the steps that were begun. */
  begun = new Set();
  faults = [];
  isMended = false;
  #backend = memory();
  #skew = 0;
  #life;
  #hits = 0;
  #target;

  /** @param plan The `fault` comes at the first key that the `hook` of `step` is called with. The step `failing` always fails, and `throwing` throws. */
  constructor(plan = {}) {
    this.plan = plan;
  }

  async at(service, step, hook, key, runKey) {
    const life = lives.getStore();
    const effect = () => {
      if (life?.isLost) return never();
      if (!this.effects.some((each) => each.key === key && each.hook === hook))
        this.effects.push({ step, hook, key, runKey });
    };
    if (life?.isLost) return never();
    if (hook === 'run') this.begun.add(key);
    if (hook === 'run' && step === this.plan.failing) return 'fails';
    if (hook === 'run' && step === this.plan.throwing) throw new Error(step);
    if (step === this.plan.step && hook === this.plan.hook) this.#target ??= key;
    if (key !== this.#target || this.isMended) return effect();

    const isFirst = this.#hits++ === 0;
    const { signal } = service;
    const aborted = () => signal.aborted || once(signal, 'abort');
    const [kind, ...more] = this.plan.fault.split(', ');
    if (!isFirst && !more.includes('always')) return effect();
    if (kind === 'fails') return 'fails';
    if (kind === 'throws') throw new Error(`${step} ${hook}`);
    if (kind === 'times out') return (await aborted(), effect());
    if (kind === 'is cancelled') {
      await this.caller.cancel(this.id);
      if (!more.includes('gives in')) return effect();
      await aborted();
      throw signal.reason;
    }
    if (more.includes('after its effect')) await effect();
    await this.#crash(more.includes('and is cancelled'));
    return never();
  }

  get wasHit() {
    return this.#hits > 0;
  }

  async start({ Saga, input, signals }) {
    this.services = [Saga];
    this.caller = this.#connect(this.#backend);
    this.id = (await this.caller.start(Saga, input)).id;
    for (let sent = 0; sent < signals; sent++) await this.caller.signal(this.id, 'go', 'on');
    this.#spawn();
  }

  wait() {
    return this.caller.wait(this.id, { timeout: 60_000 });
  }

  async close() {
    await this.#life.runtime.close({ timeout: 0 });
    await this.caller.close();
  }

  #connect(backend) {
    const logger = { warn() {}, error() {} };
    return new StoredRuntime({ backend, services: this.services, logger }, () => Date.now() + this.#skew);
  }

  /** Nothing that a lost worker does reaches the store or the world. */
  #spawn() {
    const life = (this.#life = { isLost: false });
    const connect = async (environment) => {
      const store = await this.#backend.connect(environment);
      for (const name of ['write', 'claim', 'renew', 'seize']) {
        const method = store[name].bind(store);
        store[name] = (...args) => (life.isLost ? Promise.reject(new Error('It is lost.')) : method(...args));
      }
      return store;
    };
    life.runtime = this.#connect({ connect });
    lives.run(life, () => life.runtime.work({ lease: LEASE }));
  }

  async #crash(isCancelled) {
    this.#life.isLost = true;
    void this.#life.runtime.close({ timeout: 0 });
    if (isCancelled) await this.caller.cancel(this.id);
    this.#skew += 2 * LEASE;
    this.#spawn();
  }
}
