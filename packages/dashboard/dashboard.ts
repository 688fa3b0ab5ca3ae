import { UsageError } from 'samu';
import type { Runtime } from 'samu/durable';
import { act } from './actions.js';
import { isSameOrigin } from './origin.js';
import { Refusal, toRefusal } from './refusal.js';
import { respond } from './responses.js';
import { branchPage } from './views/children.js';
import { commandPage } from './views/command.js';
import { listPage } from './views/list.js';
import { refusalPage } from './views/refusal.js';

export interface DashboardOptions {
  /** Asked at every request. Only `true` permits. A request that changes a command is a POST. */
  readonly authorize: (request: Request) => boolean | Promise<boolean>;
}

/** Makes a handler that shows and controls a runtime's commands, under whichever path it is mounted. */
export function dashboard(
  runtime: Runtime,
  options: DashboardOptions,
): (request: Request) => Promise<Response> {
  checkArguments(runtime, options);
  const { authorize } = options;
  return async (request) => {
    const verdict: unknown = await authorize(request);
    const response =
      verdict === true
        ? await route(runtime, request).catch((error: unknown) => refuse(toRefusal(error)))
        : refuse(new Refusal(403, 'You are not permitted to use this dashboard.'));
    return request.method === 'HEAD' ? new Response(null, response) : response;
  };
}

function checkArguments(runtime: Partial<Runtime> | undefined, options?: Partial<DashboardOptions>): void {
  if (typeof runtime?.list !== 'function')
    throw new UsageError('INVALID_ARGUMENT', 'dashboard() takes a runtime, from createRuntime().');
  if (typeof options?.authorize !== 'function') {
    throw new UsageError(
      'INVALID_ARGUMENT',
      "dashboard() takes a function as 'authorize', as in { authorize: (request) => isAdmin(request) }.",
    );
  }
  const stray = Object.keys(options).find((key) => key !== 'authorize');
  if (stray !== undefined)
    throw new UsageError('UNKNOWN_OPTION', `dashboard() has no option '${stray}'. Use one of: authorize.`);
}

// The path is never read, which is why any mount point works.
async function route(runtime: Runtime, request: Request): Promise<Response> {
  const query = new URL(request.url).searchParams;
  const id = query.get('id')?.trim();
  if (request.method === 'POST') {
    if (!isSameOrigin(request))
      throw new Refusal(403, "Changes are taken only from the dashboard's own pages.");
    return act(runtime, id ?? '', request);
  }
  if (request.method !== 'GET' && request.method !== 'HEAD')
    throw new Refusal(405, 'The dashboard takes GET, HEAD and POST.');
  if (!id) return respond(await listPage(runtime, query));
  if (query.get('view') === 'branch') return respond(await branchPage(runtime, id));
  return respond(await commandPage(runtime, id, query));
}

function refuse(refusal: Refusal): Response {
  const response = respond(refusalPage(refusal), refusal.status);
  if (refusal.status === 405) response.headers.set('allow', 'GET, HEAD, POST');
  return response;
}
