import type { Inspection, Wait } from 'samu/durable';
import { clip, count, time } from './format.js';
import { link, markup, type Part } from './html.js';
import { card, END_STATES } from './parts.js';

/** A saga may wait in any number of branches, and its diagram shows them all. */
const MOST_SHOWN = 10;

export function waitsCard(inspection: Inspection | undefined, showAttributes: boolean): Part {
  if (!inspection || END_STATES.includes(inspection.state)) return undefined;
  const { waitsFor, isRunning } = inspection;
  // The card stays between two waits, or the page below it would jump at each refresh.
  if (waitsFor.length === 0)
    return card('waits', 'Waits for', markup`<p>Nothing.${isRunning && ' A worker is running it.'}</p>`);
  const lines = waitsFor.slice(0, MOST_SHOWN).map((wait) => describe(wait, inspection, showAttributes));
  if (waitsFor.length > MOST_SHOWN) lines.push(`${count(waitsFor.length - MOST_SHOWN)} more.`);
  return card('waits', 'Waits for', markup`<ul>${lines.map((line) => markup`<li>${line}</li> `)}</ul>`);
}

function describe(wait: Wait, { queue, failedAttempts }: Inspection, showAttributes: boolean): Part {
  switch (wait.type) {
    case 'worker':
      return markup`A worker of the queue <a href="${link({ queue, children: '1' })}">${clip(queue, 200)}</a>${wait.isPaused && ', which is paused'}.${
        wait.problem !== undefined && markup`<p class="detail skipped">${clip(wait.problem, 500)}</p>`
      }`;
    case 'limit':
      // The key is made from attributes, so it is as secret as they are.
      return markup`A place under the limit <b>${clip(wait.name, 200)}</b>${
        showAttributes && wait.key !== undefined && markup`, for the key <b>${clip(wait.key, 200)}</b>`
      }.`;
    case 'timer':
      return markup`A timer, until ${time(wait.until)}.`;
    case 'retry':
      return markup`Its next attempt, at ${time(wait.until)}${failedAttempts > 0 && `, after ${count(failedAttempts)} that threw`}.`;
    case 'children':
      return `${count(wait.count)} ${wait.count === 1 ? 'child' : 'children'} to end.`;
    case 'signal':
      if (wait.name === undefined) return markup`Any signal, or a call of <code>resume</code>.`;
      return markup`The signal <b>${clip(wait.name, 200)}</b>${wait.until && [', until ', time(wait.until)]}.`;
  }
}
