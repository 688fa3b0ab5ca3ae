import { UsageError } from 'samu';

/** Makes it an error to read these attributes of a policy while they have no value: two missing values would be equal, and permit. */
export function forbidAbsent(
  policy: object,
  names: readonly string[],
  problem: (name: string) => string,
): void {
  for (const name of names) {
    const get = (): unknown => {
      const value: unknown = Reflect.get(Object.getPrototypeOf(policy) as object, name, policy);
      if (value === undefined) throw new UsageError('MISSING_ATTRIBUTE', problem(name));
      return value;
    };
    if (Object.getOwnPropertyDescriptor(policy, name)?.value === undefined)
      Object.defineProperty(policy, name, { get, configurable: true });
  }
}
