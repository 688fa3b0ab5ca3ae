import type { Runtime } from 'samu/durable';
import { Refusal } from '../refusal.js';
import { redirect, respond } from '../responses.js';
import { link } from '../views/html.js';
import { sweepPage } from '../views/sweep.js';
import { readOutcomes, toFields } from './outcomes.js';
import { retryRound } from './retry-group.js';

/** The page between two rounds submits itself, so it is only ever the answer to a POST: no link can lead to it. */
export async function retryAll(
  runtime: Runtime,
  query: URLSearchParams,
  form: URLSearchParams,
): Promise<Response> {
  const [name, signature] = [query.get('name'), form.get('group')];
  if (form.get('action') !== 'retry-all' || !name || !signature)
    throw new Refusal(400, 'The action must be retry-all, with a name and a group.');
  const cursor = form.get('cursor') || undefined;
  const sweep = await retryRound(runtime, { name, signature, cursor, outcomes: readOutcomes(form) });
  if (sweep.cursor !== undefined) return respond(sweepPage(sweep));
  return redirect(link({ view: 'failures', name, done: 'retry-all', ...toFields(sweep.outcomes) }));
}
