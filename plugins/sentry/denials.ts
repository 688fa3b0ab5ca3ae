import type { Outcome } from 'samu';

let denial: object | undefined;

/**
 * Makes an outcome a denial, which `samu/http` knows by `~isDenial`. The mark is on a subclass, because `mapResult`
 * keeps an outcome's class. Callers, pipelines and ServiceFailedError pass on the very object.
 */
export function markAsDenial(outcome: Outcome): void {
  denial ??= class extends (outcome.constructor as new () => object) {
    get '~isDenial'(): true {
      return true;
    }
  }.prototype;
  Object.setPrototypeOf(outcome, denial);
}
