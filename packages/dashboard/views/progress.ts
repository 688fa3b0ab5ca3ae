import type { Progress } from 'samu/durable';
import { count } from './format.js';
import { markup, type Html, type Part } from './html.js';
import { card } from './parts.js';

export function progressCard(progress: Progress, hasEnded: boolean): Part {
  const { total, completed, failed, cancelled } = progress;
  if (total === 0) return undefined;
  const done = countEnded(progress);
  const counts = { completed, failed, cancelled, remaining: total - done };
  const legend = Object.entries(counts).map(
    ([name, number]) => markup`<li class="${name}"><b>${count(number)}</b> ${name}</li>`,
  );
  return card(
    'progress',
    'Progress',
    markup`<div class="headline"><b>${Math.floor((100 * done) / total)}%</b>
<span>${count(done)} of ${count(total)} commands</span>
${!hasEnded && markup`<span id="pace" data-keep></span>`}</div>
${bar(progress)}<ul class="legend">${legend}</ul>`,
  );
}

export function smallProgress(progress: Progress): Part {
  if (progress.total === 0) return undefined;
  return markup`<span class="meter">${bar(progress)}<span>${count(countEnded(progress))} / ${count(progress.total)}</span></span>`;
}

/** It is drawn in SVG, because the policy allows no style attribute to hold a width. */
function bar(progress: Progress): Html {
  const { total, completed, failed } = progress;
  const done = countEnded(progress);
  const layers = Object.entries({ cancelled: done, failed: completed + failed, completed }).map(
    ([name, end]) =>
      markup`<rect class="${name}" height="100%" width="${((100 * end) / total).toFixed(2)}%"/>`,
  );
  return markup`<svg class="bar" role="progressbar" aria-label="Commands ended" aria-valuenow="${done}" aria-valuemax="${total}">${layers}</svg>`;
}

export function countEnded({ completed, failed, cancelled }: Progress): number {
  return completed + failed + cancelled;
}
