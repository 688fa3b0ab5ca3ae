import type { IncomingMessage, ServerResponse } from 'node:http';
import { toRequest, type Extras } from './node-request.js';
import { send } from './node-response.js';
import { checkFunction, checkOptions, invalid, report, type Reporting } from './options.js';

type Handler = (request: Request) => Response | Promise<Response>;

/** It takes the request and response of `node:http` or Express, or Fastify's request and reply. */
export type NodeHandler = (
  req: IncomingMessage | { readonly raw: IncomingMessage },
  res: ServerResponse | Reply,
) => void;

interface Reply {
  readonly raw: ServerResponse;
  getHeaders(): Record<string, number | string | string[] | undefined>;
  hijack(): unknown;
}

/** Makes a handler of standard requests into one for `node:http`, Express or Fastify. */
export function toNodeHandler(handler: Handler, options: Reporting = {}): NodeHandler {
  checkFunction('toNodeHandler', 'handler', handler);
  checkOptions('toNodeHandler', options, ['logger']);
  return (req, res) => {
    const outgoing = 'hijack' in res ? takeOver(res) : res;
    const signal = signalOfLeaving(outgoing);
    let request: Request;
    try {
      request = toRequest('rawHeaders' in req ? req : req.raw, req as Extras, signal);
    } catch {
      refuse(outgoing, 400);
      return;
    }
    respond(handler, request, outgoing, signal).catch((error: unknown) => {
      refuse(outgoing, 500);
      if (!(signal.aborted && isAbort(error))) report(options, error, 'A request handler threw.');
    });
  };
}

async function respond(
  handler: Handler,
  request: Request,
  outgoing: ServerResponse,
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
function takeOver(reply: Reply): ServerResponse {
  reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined) reply.raw.setHeader(name, value);
  }
  return reply.raw;
}

function signalOfLeaving(outgoing: ServerResponse): AbortSignal {
  if (outgoing.destroyed) return AbortSignal.abort();
  const controller = new AbortController();
  outgoing.once('close', () => {
    if (!outgoing.writableFinished) controller.abort();
  });
  return controller.signal;
}

/** Once the head is out, only a broken connection tells the client that the body is not whole. */
function refuse(outgoing: ServerResponse, status: number): void {
  if (outgoing.headersSent) outgoing.destroy();
  else outgoing.writeHead(status, { 'content-length': 0 }).end();
}

function isAbort(error: unknown): boolean {
  const { name, code } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  return name === 'AbortError' || code === 'ECONNRESET';
}
