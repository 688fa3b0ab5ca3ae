// The classes of random sagas. All that their steps and hooks do goes into a ledger.
import { existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { Service } from 'samu';
import { idempotencyKeyOf, persistence, saga, waitFor } from 'samu/durable';
import { each, parallel, pipeline, resultOf, sleep, when } from 'samu/plugins';
import { readLedger, request } from './ledger.js';
import { seeded } from './random.js';
import { isChosen, itemsOf, shapeOf, SHAPES } from './saga-plans.js';

const FOR_GOOD = 'A lasting fault.';
const options = { attempts: 1000, backoff: (_, error) => error.message !== FOR_GOOD && 5 };

function stumble() {
  if (Math.random() < 0.08) throw new Error('A passing fault.');
}

/** `script` has the ledger's file, the step that is refused and how, and the one whose rollback fails while a file exists. */
class Effect extends Service.attributes('at', 'script') {
  get step() {
    return `${this.constructor.name} ${this.at}`;
  }

  async run() {
    const { file, refused, isThrown } = this.script;
    const [key, pick] = [idempotencyKeyOf(this), seeded(this.step)];
    stumble();
    if (pick(2) === 0) await pause(pick(80));
    // Only its first key is refused, so it takes a retry with new keys to get past it.
    const isRefused = this.step === refused && !readLedger(file).some(({ step }) => step === refused);
    // The signal of a worker that has lost its lease is aborted too, and that one must not spend the key.
    const isAborted = this.constructor.heedsSignal && /was cancelled/.test(this.signal.reason?.message);
    // The answer is the ledger's, so a step that gives up hears of it if an earlier attempt had the effect.
    const { what } = request(file, {
      what: isRefused ? 'refused' : isAborted ? 'aborted' : 'run',
      key,
      step: this.step,
    });
    if (what === 'aborted') throw this.signal.reason ?? new Error(FOR_GOOD);
    if (what === 'refused' && isThrown) throw new Error(FOR_GOOD);
    if (what === 'refused') return this.fail(FOR_GOOD);
    // A kill in this time leaves an effect that the store does not know of.
    if (pick(2) === 0) await pause(pick(80));
    const bulk = 'x'.repeat(pick(4) === 0 ? pick(5000) : 0);
    return { receipt: key, items: itemsOf(this.constructor.name, this.at), bulk };
  }

  async rollback() {
    const { stuck, obstacle } = this.script;
    if (this.step === stuck && existsSync(obstacle)) throw new Error(FOR_GOOD);
    await this.hook('rollback', resultOf(this).receipt);
  }

  async hook(what, of = idempotencyKeyOf(this, 'run')) {
    const pick = seeded(`${this.step} ${what}`);
    stumble();
    if (pick(3) === 0) await pause(pick(40));
    request(this.script.file, { what, key: idempotencyKeyOf(this), step: this.step, of });
    if (pick(3) === 0) await pause(pick(40));
  }
}

class EffectWithMoreHooks extends Effect {
  recover() {
    return this.hook('recover');
  }

  ensure() {
    return this.hook('ensure');
  }
}

function toStep({ name, isChild, heedsSignal, hasMoreHooks }) {
  const Base = hasMoreHooks ? EffectWithMoreHooks : Effect;
  return class extends (isChild ? Base.use(persistence, { name, ...options }) : Base) {
    static name = name;
    static heedsSignal = heedsSignal;
  };
}

/** `each` wants a step that takes its item, which a wait does not. */
const withAt = (step) => (typeof step === 'function' ? step : pipeline(step).attributes('at'));

function build(part) {
  const { kind, name, body, concurrency } = part;
  if (kind === 'step') return toStep(part);
  if (kind === 'sleep') return sleep(part.ms);
  if (kind === 'waitFor') return waitFor(name);
  if (kind === 'when') return when(({ at }) => (stumble(), isChosen(name, at)), build(body));
  if (kind === 'each')
    return pipeline(build(part.source), each('items', withAt(build(body)), { as: 'at', concurrency }));
  const parts = part.parts.map(build);
  if (kind === 'parallel') return parallel(...parts);
  const Steps = pipeline(...parts).attributes('at');
  return kind === 'saga' ? Steps.use(saga).use(persistence, { name, ...options }) : Steps;
}

/** The same seed gives the same classes in every process. */
export function sagasOf(seed) {
  return Array.from({ length: SHAPES }, (_, number) => build(shapeOf(seed, number)));
}
