// Lets a plugin fetch what its sync readers will give. It is no part of the public API.

/**
 * Whatever calls a service's code without its `execute`, and can wait, calls this first.
 * It gives a promise only if there is something to wait for, and that promise never rejects.
 */
export function prepare(service: object): Promise<void> | undefined {
  return (service as { '~prepare'?(): Promise<void> | undefined })['~prepare']?.();
}
