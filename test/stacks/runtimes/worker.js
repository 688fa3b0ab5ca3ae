/** A Worker that runs the check which the path names. */
export const answering = (checks) => ({
  fetch: async ({ url }, env) => Response.json(await checks[new URL(url).pathname.slice(1)](env)),
});
