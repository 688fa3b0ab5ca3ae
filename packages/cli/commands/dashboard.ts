import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Runtime } from 'samu/durable';
import { EXIT } from '../errors.js';
import { isLoopback, isOwnHost, toUrlHost } from '../hosts.js';
import { untilSignalled } from '../signals.js';
import type { Subcommand } from '../types.js';

export const dashboard: Subcommand = {
  about: 'Serve the dashboard until SIGTERM or SIGINT',
  args: [],
  flags: {
    port: { value: 'n', about: 'The port, or 0 for any free one (default: 7268)' },
    host: { value: 'host', about: 'Where to listen; there is no login (default: 127.0.0.1)' },
    'show-attributes': { about: "Show each command's attributes, which may hold secrets" },
  },
  prepare(input) {
    const [port, host] = [input.integer('port', 0, 65_535) ?? 7268, input.text('host') ?? '127.0.0.1'];
    const showAttributes = input.has('show-attributes');
    return async (runtime, output) => {
      // A backend that cannot be opened is better reported here than on every page.
      await runtime.list({ limit: 1 });
      const server = await createDashboardServer(runtime, host, showAttributes);
      await once(server.listen(port, host), 'listening');
      const signalled = untilSignalled();
      const bound = server.address() as AddressInfo;
      const url = `http://${toUrlHost(host)}:${bound.port}/`;
      if (!isLoopback(bound.address))
        console.warn('samu: The dashboard has no login. Whoever reaches it can read and change commands.');
      output.print({ url }, [`The dashboard is at ${url}`]);
      await signalled;
      server.close().closeAllConnections();
      return EXIT.ok;
    };
  },
};

/** Imports late, so that no other command pays for loading the dashboard. */
async function createDashboardServer(
  runtime: Runtime,
  host: string,
  showAttributes: boolean,
): Promise<Server> {
  const [{ dashboard }, { toNodeHandler }] = await Promise.all([
    import('samu/dashboard'),
    import('samu/http'),
  ]);
  const handle = toNodeHandler(dashboard(runtime, { authorize: () => true, showAttributes }));
  return createServer((request, response) => {
    // Checked on the raw header, before any adapter or forwarding header has had a say in the URL.
    if (isOwnHost(request, host)) handle(request, response);
    else
      response
        .writeHead(403, { 'content-type': 'text/plain' })
        .end('The Host header does not name this server.\n');
  });
}
