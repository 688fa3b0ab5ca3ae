// A denial is known by the identity of its outcome. Callers, pipelines and ServiceFailedError pass on that very object.
import { executionOf, Service, shared, type Outcome } from 'samu';

/** `samu/http` reads it by this name. */
const denials = shared('samu.denials', () => new WeakSet<Outcome>());

let isFollowing = false;

export function markAsDenial(outcome: Outcome): void {
  denials.add(outcome);
  if (isFollowing) return;
  isFollowing = true;
  follow('mapResult');
  follow('fail');
}

/**
 * Has a method that replaces a denial with a failure of the same status hand the mark on. It is wrapped on `Service`,
 * and not in the mixin, because a caller that passes a denial on need not use the plugin.
 */
function follow(method: 'mapResult' | 'fail'): void {
  const remake = Reflect.get(Service.prototype, method) as (this: Service, ...args: unknown[]) => Outcome;
  Object.defineProperty(Service.prototype, method, {
    value(this: Service, ...args: unknown[]): Outcome {
      const { outcome } = executionOf(this);
      const remade = remake.apply(this, args);
      if (outcome && denials.has(outcome) && remade.status === outcome.status) denials.add(remade);
      return remade;
    },
  });
}
