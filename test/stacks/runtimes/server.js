// All checks that need no peer.
import { toResponse } from 'samu/http';
import { checks as durable } from './durable.js';
import { checks as services, Find } from './services.js';

export const checks = {
  ...services,
  ...durable,

  async http() {
    const [found, missing] = [1, 2].map((id) => toResponse(Find.callSync({ id })));
    return [found.status, await found.json(), missing.status, (await missing.json()).title];
  },
};
