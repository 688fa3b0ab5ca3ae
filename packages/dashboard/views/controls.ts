import type { Snapshot } from 'samu/durable';
import { link, markup, type Html, type Part } from './html.js';
import { card, END_STATES } from './parts.js';

export function controls({ id, state }: Snapshot): Part {
  if (state === 'failed') return form(id, 'retry', markup`<button class="primary">Retry</button>`);
  if (END_STATES.includes(state)) return undefined;
  const question = markup`<p>This ends the command and its unfinished descendants, for good.</p><button class="danger">Yes, cancel it</button>`;
  return markup`<details class="confirm" id="confirm"><summary class="button">Cancel…</summary>${form(id, 'cancel', question)}</details>`;
}

export function signalCard({ id, state }: Snapshot, typed: URLSearchParams | undefined): Part {
  if (END_STATES.includes(state)) return undefined;
  const fields = markup`<label>Signal name <input name="name" value="${typed?.get('name') ?? ''}" maxlength="1000" required></label>
<label>Payload, as JSON (optional) <textarea name="payload" rows="2" spellcheck="false">${typed?.get('payload') ?? ''}</textarea></label>
<button>Send signal</button>`;
  return card('signal', 'Signal', form(id, 'signal', fields));
}

function form(id: string, action: string, content: Html): Html {
  return markup`<form id="${action}-form" method="post" action="${link({ id })}" data-keep><input type="hidden" name="action" value="${action}">${content}</form>`;
}
