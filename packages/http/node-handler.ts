import { signalOfLeaving } from './node-connection.js';
import { toRequest, type Extras } from './node-request.js';
import { send, sendStatus } from './node-response.js';
import type { Incoming, Outgoing } from './node-types.js';
import { isAboutServer } from './node-url.js';
import { checkFunction, checkOptions, invalid, report, type Reporting } from './options.js';

type Handler = (request: Request) => Response | Promise<Response>;

/** It takes the request and response of `node:http`, `node:http2` or Express, or Fastify's request and reply. */
export type NodeHandler = (req: Incoming | { readonly raw: Incoming }, res: Outgoing | Reply) => void;

interface Reply {
  readonly raw: Outgoing;
  getHeaders(): Record<string, number | string | string[] | undefined>;
  hijack(): unknown;
}

/** Makes a handler of standard requests into one for `node:http`, `node:http2`, Express or Fastify. */
export function toNodeHandler(handler: Handler, options: Reporting = {}): NodeHandler {
  checkFunction('toNodeHandler', 'handler', handler);
  checkOptions('toNodeHandler', options, ['logger']);
  return (req, res) => {
    const incoming = 'rawHeaders' in req ? req : req.raw;
    const outgoing = 'hijack' in res ? takeOver(res) : res;
    const signal = signalOfLeaving(outgoing);
    let request: Request;
    try {
      request = toRequest(incoming, req as Extras, signal);
    } catch {
      return sendStatus(outgoing, 400);
    }
    // A `Request` cannot stand for it, and all that it asks is whether the server is there.
    if (isAboutServer(incoming)) return sendStatus(outgoing, 200);
    respond(handler, request, outgoing, signal).catch((error: unknown) => {
      // Asked first, since breaking off aborts the signal too.
      const isFromLeaving = signal.aborted && isAbort(error);
      sendStatus(outgoing, 500);
      if (!isFromLeaving) report(options, error, 'A request handler threw.');
    });
  };
}

async function respond(
  handler: Handler,
  request: Request,
  outgoing: Outgoing,
  signal: AbortSignal,
): Promise<void> {
  // A request that is collected stops following its signal, though the handler may still hold the latter.
  outgoing.once('close', () => request);
  const response = await handler(request);
  // Not instanceof: some servers replace the global Response.
  if (typeof (response as Partial<Response> | undefined)?.arrayBuffer !== 'function')
    throw invalid('toNodeHandler', 'a handler that returns a Response');
  await send(response, outgoing, signal);
}

/** Fastify keeps the headers that its hooks have set to itself. */
function takeOver(reply: Reply): Outgoing {
  reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined) reply.raw.setHeader(name, value);
  }
  return reply.raw;
}

function isAbort(error: unknown): boolean {
  const { name, code } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  return name === 'AbortError' || code === 'ECONNRESET';
}
