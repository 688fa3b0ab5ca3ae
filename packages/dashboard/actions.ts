import type { CancelOptions, Runtime } from 'samu/durable';
import { Refusal, toRefusal } from './refusal.js';
import { redirect, respond } from './responses.js';
import type { Site } from './site.js';
import { commandPage } from './views/command.js';
import { link } from './views/html.js';
import { END_STATES } from './views/parts.js';

/** A change that is refused shows the command again, with the reason and with what was typed. */
export async function act(site: Site, id: string, form: URLSearchParams): Promise<Response> {
  try {
    return redirect(link({ id, done: await apply(site.runtime, id, form) }));
  } catch (error) {
    const { status, message } = toRefusal(error);
    return respond(await commandPage(site, id, new URLSearchParams(), { message, form }), status);
  }
}

/** Gives the name of the notice that tells what was done. */
async function apply(runtime: Runtime, id: string, form: URLSearchParams): Promise<string> {
  const action = form.get('action');
  if (action === 'cancel') return cancel(runtime, id);
  if (action === 'force-cancel') return cancel(runtime, id, { force: true });
  if (action === 'retry') await runtime.retry(id);
  else if (action === 'signal') await signal(runtime, id, form);
  else throw new Refusal(400, 'The action must be force-cancel, retry, cancel or signal.');
  return action;
}

async function cancel(runtime: Runtime, id: string, options?: CancelOptions): Promise<string> {
  const { state } = await runtime.cancel(id, options);
  if (state === 'cancelled') return 'cancel';
  if (END_STATES.includes(state)) throw new Refusal(409, `The command had already ended as '${state}'.`);
  return 'cancelling';
}

function signal(runtime: Runtime, id: string, form: URLSearchParams): Promise<void> {
  const name = form.get('name');
  if (!name) throw new Refusal(400, 'A signal needs a name.');
  return runtime.signal(id, name, parsePayload(form.get('payload') ?? ''));
}

function parsePayload(text: string): unknown {
  try {
    return text.trim() === '' ? undefined : JSON.parse(text);
  } catch (error) {
    throw new Refusal(400, `The payload is not JSON: ${(error as Error).message}`);
  }
}
