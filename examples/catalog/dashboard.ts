import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dashboard } from 'samu/dashboard';
import type { Runtime } from 'samu/durable';
import { toNodeHandler } from 'samu/http';

/** A page elsewhere can point a name of its own at 127.0.0.1, and only the Host header gives it away. */
const isLocal = (request: Request) =>
  /^(127\.0\.0\.1|localhost)(:\d+)?$/i.test(request.headers.get('host') ?? '');

/** Serves the dashboard during `work`, and after it until Ctrl-C. It talks on stderr, to keep --json clean. */
export async function withDashboard(
  runtime: Runtime,
  work: () => Promise<void>,
  report: (error: unknown) => void,
) {
  const server = createServer(toNodeHandler(dashboard(runtime, { authorize: isLocal })));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  console.error(`Dashboard: http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
  // An import that failed is the one most worth looking at.
  await work().catch(report);

  const interrupted = once(process, 'SIGINT');
  console.error('The dashboard is still being served. Press Ctrl-C to stop.');
  await interrupted;
  server.close();
  server.closeAllConnections();
}
