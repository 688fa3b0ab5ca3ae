/** Gives the method that an instance gets for now, or `undefined` for the real one. */
type StandIn = (instance: object, method: string) => unknown;

/** Concurrent tests share one interception of a prototype, and the last to end undoes it. */
const interceptions = new WeakMap<object, { users: number; readonly restorers: (() => void)[] }>();

/** Asks `standIn` at each read of those methods that a prototype has. It gives a function that ends that. */
export function intercept(prototype: object, methods: readonly string[], standIn: StandIn): () => void {
  const interception = interceptions.get(prototype) ?? {
    users: 0,
    restorers: methods.filter((name) => name in prototype).map((name) => replace(prototype, name, standIn)),
  };
  interceptions.set(prototype, interception);
  interception.users++;
  return () => {
    if (--interception.users > 0) return;
    interceptions.delete(prototype);
    for (const restore of interception.restorers) restore();
  };
}

// A getter and not a wrapper, because a sync call looks at the real function to see whether it is async.
function replace(prototype: object, name: string, standIn: StandIn): () => void {
  const own = Object.getOwnPropertyDescriptor(prototype, name);
  const real = Object.create(
    Object.getPrototypeOf(prototype) as object,
    own ? { [name]: own } : {},
  ) as object;
  Object.defineProperty(prototype, name, {
    configurable: true,
    get(this: object): unknown {
      return standIn(this, name) ?? Reflect.get(real, name, this);
    },
  });
  return () => {
    if (own) Object.defineProperty(prototype, name, own);
    else Reflect.deleteProperty(prototype, name);
  };
}
