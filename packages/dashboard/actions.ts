import type { CancelOptions, Runtime } from 'samu/durable';
import { Refusal, toRefusal } from './refusal.js';
import { redirect, respond } from './responses.js';
import { commandPage } from './views/command.js';
import { link } from './views/html.js';
import { END_STATES } from './views/parts.js';

/** Room for a payload of 1 MiB with every byte percent-encoded. */
const LARGEST_FORM = 4 * 1024 * 1024;

/** A change that is refused shows the command again, with the reason and with what was typed. */
export async function act(runtime: Runtime, id: string, request: Request): Promise<Response> {
  const form = await readForm(request);
  try {
    return redirect(link({ id, done: await apply(runtime, id, form) }));
  } catch (error) {
    const { status, message } = toRefusal(error);
    return respond(await commandPage(runtime, id, new URLSearchParams(), { message, form }), status);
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

async function readForm({ body }: Request): Promise<URLSearchParams> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LARGEST_FORM) throw new Refusal(413, 'The form is too large. A payload holds up to 1 MiB.');
    chunks.push(chunk);
  }
  return new URLSearchParams(Buffer.concat(chunks).toString());
}
