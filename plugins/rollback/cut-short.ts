/** What a wait throws where a branch beside it has failed. It unwinds its own branch, and is never a pipeline's error. */
export function cutShort(): Error {
  return Object.assign(new Error('A wait was cut short, because a step beside it failed.'), {
    name: 'WaitCutShort',
  });
}

/** By name, because a saga stores it, and also as the cause that `wrapErrors` gives it. */
export function isCutShort(error: unknown): boolean {
  return (
    error instanceof Error &&
    [error, error.cause as Error | undefined].some((each) => each?.name === 'WaitCutShort')
  );
}
