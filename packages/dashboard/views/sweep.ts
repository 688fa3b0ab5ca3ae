import { OUTCOMES, toFields, type Outcome, type Outcomes } from '../failures/outcomes.js';
import type { Sweep } from '../failures/retry-group.js';
import { clip, count, plural } from './format.js';
import { link, markup, type Html } from './html.js';
import { layout } from './layout.js';
import { hidden } from './parts.js';

const REASONS: Record<Exclude<Outcome, 'retried'>, string> = {
  steps: 'a step is retried with its saga',
  below:
    'an ancestor has failed, was cancelled, has given it up or has yet to hear of it. Retrying a failed one retries its failed children',
  changed: 'retried or pruned in the meantime',
  unreadable: 'the stored record is damaged, or needs a newer Samu',
};

export function outcomesNotice(outcomes: Outcomes): Html {
  const left = OUTCOMES.flatMap((key) =>
    key !== 'retried' && outcomes[key] > 0
      ? markup` <p>${count(outcomes[key])} could not be retried: ${REASONS[key]}.</p>`
      : [],
  );
  return markup`<div class="notice ${left.length > 0 ? 'cancelled' : 'complete'}" role="status"><p>Retried ${plural(outcomes.retried, 'command')}.</p>${left}</div>`;
}

/** Between two rounds of "retry all". The script presses its button. */
export function sweepPage({ name, signature, cursor, outcomes }: Sweep): Html {
  const fields = hidden({ action: 'retry-all', group: signature, cursor, ...toFields(outcomes) });
  const failures = link({ view: 'failures', name });
  return layout(
    'Retrying',
    markup`<h1>Retrying ${clip(name, 200)}</h1>${outcomesNotice(outcomes)}
<p>There are more failures to look through. If you leave this page, they stay failed.</p>
<form class="filter" id="next-round" method="post" action="${failures}">${fields}<button class="primary">Continue</button><a class="button" href="${failures}">Stop</a></form>`,
    { section: 'Failures' },
  );
}
