import { form } from './controls.js';
import { clip } from './format.js';
import { markup, type Html } from './html.js';
import { card } from './parts.js';

/** What a form held that was refused. It goes back only into the form that it came from. */
type Typed = URLSearchParams | undefined;

export function signalCard(id: string, refused: Typed): Html {
  const typed = refused?.has('step') ? undefined : refused;
  const fields = markup`<label>Signal name <input name="name" value="${typed?.get('name') ?? ''}" maxlength="1000" required></label>
${payload('Payload', typed)}
<button>Send signal</button>`;
  return card('signal', 'Signal', form(id, 'signal', fields));
}

export function stepSignalForm(id: string, name: string, path: string, refused: Typed): Html {
  const fields = markup`<input type="hidden" name="name" value="${name}"><input type="hidden" name="step" value="${path}">
${payload(`Payload of ${clip(name, 200)}`, refused?.get('step') === path ? refused : undefined)}
<button class="primary">Send signal</button>`;
  return form(id, 'signal', fields, path);
}

function payload(label: string, typed: Typed): Html {
  return markup`<label>${label}, as JSON (optional) <textarea name="payload" rows="2" spellcheck="false">${typed?.get('payload') ?? ''}</textarea></label>`;
}
