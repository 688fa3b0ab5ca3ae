import { UsageError } from 'samu';
import type { Runtime } from 'samu/durable';
import { act } from './actions.js';
import { retryAll } from './failures/retry-all.js';
import { readForm } from './form.js';
import { isSameOrigin } from './origin.js';
import { Refusal, toRefusal } from './refusal.js';
import { respond } from './responses.js';
import type { Site } from './site.js';
import { branchPage } from './views/children.js';
import { commandPage } from './views/command.js';
import { failuresPage } from './views/failures.js';
import { childrenPage } from './views/filtered-children.js';
import type { Html } from './views/html.js';
import { asksForList, listPage } from './views/list.js';
import { overviewPage } from './views/overview.js';
import { refusalPage } from './views/refusal.js';

export interface DashboardOptions {
  /** Asked at every request. Only `true` permits. A request that changes a command is a POST. */
  readonly authorize: (request: Request) => boolean | Promise<boolean>;
  /** Shows each command's attributes, and the key of a limit that holds it back. They may hold secrets, so the default is `false`. */
  readonly showAttributes?: boolean | undefined;
}

const OPTIONS = ['authorize', 'showAttributes'];

/** Makes a handler that shows and controls a runtime's commands, under whichever path it is mounted. */
export function dashboard(
  runtime: Runtime,
  options: DashboardOptions,
): (request: Request) => Promise<Response> {
  checkArguments(runtime, options);
  const { authorize, showAttributes = false } = options;
  const site = { runtime, showAttributes };
  return async (request) => {
    const verdict: unknown = await authorize(request);
    const response =
      verdict === true
        ? await route(site, request).catch((error: unknown) => refuse(toRefusal(error)))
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
  if (options.showAttributes !== undefined && typeof options.showAttributes !== 'boolean')
    throw new UsageError('INVALID_ARGUMENT', "dashboard() takes true or false as 'showAttributes'.");
  const stray = Object.keys(options).find((key) => !OPTIONS.includes(key));
  if (stray !== undefined)
    throw new UsageError(
      'UNKNOWN_OPTION',
      `dashboard() has no option '${stray}'. Use one of: ${OPTIONS.join(', ')}.`,
    );
}

// The path is never read, which is why any mount point works.
async function route(site: Site, request: Request): Promise<Response> {
  const query = new URL(request.url).searchParams;
  const id = query.get('id')?.trim();
  if (request.method === 'POST') {
    if (!isSameOrigin(request))
      throw new Refusal(403, "Changes are taken only from the dashboard's own pages.");
    const form = await readForm(request);
    return !id && query.get('view') === 'failures'
      ? retryAll(site.runtime, query, form)
      : act(site, id ?? '', form);
  }
  if (request.method !== 'GET' && request.method !== 'HEAD')
    throw new Refusal(405, 'The dashboard takes GET, HEAD and POST.');
  return respond(await (id ? pageOfOne(site, id, query) : pageOfAll(site.runtime, query)));
}

function pageOfAll(runtime: Runtime, query: URLSearchParams): Promise<Html> {
  if (query.get('view') === 'failures') return failuresPage(runtime, query);
  return asksForList(query) ? listPage(runtime, query) : overviewPage(runtime, query);
}

function pageOfOne(site: Site, id: string, query: URLSearchParams): Promise<Html> {
  if (query.get('view') === 'branch') return branchPage(site.runtime, id);
  if (query.get('view') === 'children') return childrenPage(site.runtime, id, query);
  return commandPage(site, id, query);
}

function refuse(refusal: Refusal): Response {
  const response = respond(refusalPage(refusal), refusal.status);
  if (refusal.status === 405) response.headers.set('allow', 'GET, HEAD, POST');
  return response;
}
