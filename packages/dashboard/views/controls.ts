import type { Snapshot } from 'samu/durable';
import type { Details } from '../details.js';
import { link, markup, type Html, type Part } from './html.js';
import { END_STATES } from './parts.js';

export function controls(command: Snapshot, details: Details): Part {
  const { id, state } = command;
  if (state === 'failed') return retry(command, details);
  if (END_STATES.includes(state)) return undefined;
  if (details.isWindingDown) {
    const warning =
      'This ends the command and its descendants at once. What has not been rolled back or cleaned up stays as it is, for good.';
    return confirm(id, 'force-cancel', ['Force cancel…', warning, 'Yes, end it now']);
  }
  const warning = details.isSaga
    ? 'This stops the saga for good, and rolls back the steps that have completed.'
    : 'This ends the command and its unfinished descendants, for good.';
  return confirm(id, 'cancel', ['Cancel…', warning, 'Yes, cancel it']);
}

function retry({ id, parentId, error }: Snapshot, { isSaga, isStepOfSaga }: Details): Html {
  if (isStepOfSaga)
    return markup`<p class="hint">A step is retried with <a href="${link({ id: parentId })}">its saga</a>.</p>`;
  const isOfHooks = isSaga && error instanceof Error && error.name === 'RollbackError';
  return form(
    id,
    'retry',
    markup`<button class="primary">${isOfHooks ? 'Retry rollback' : 'Retry'}</button>`,
  );
}

/** Each has an id of its own, so that a refresh cannot turn an open question into a graver one. */
function confirm(id: string, action: string, [opener, warning, answer]: [string, string, string]): Html {
  const question = markup`<p>${warning}</p><button class="danger">${answer}</button>`;
  return markup`<details class="confirm" id="confirm-${action}"><summary class="button">${opener}</summary>${form(id, action, question)}</details>`;
}

export function form(id: string, action: string, content: Html, name = action): Html {
  return markup`<form id="${name}-form" method="post" action="${link({ id })}" data-keep><input type="hidden" name="action" value="${action}">${content}</form>`;
}
