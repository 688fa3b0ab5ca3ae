import type { Snapshot } from 'samu/durable';
import { clip } from './format.js';
import { link, markup, type Html, type Part } from './html.js';

export const END_STATES = ['complete', 'failed', 'cancelled'];

export const PHASES = { due: 'Due', running: 'Running', waiting: 'Waiting', heldBack: 'Held back' };

export function badge(state: string): Html {
  return markup`<span class="badge ${END_STATES.includes(state) ? state : 'active'}">${clip(state, 200)}</span>`;
}

export function commandLink({ id, name }: Snapshot): Html {
  return markup`<a class="name" href="${link({ id })}">${clip(name, 200)}</a>`;
}

export function card(id: string, title: string, content: Part): Html {
  return markup`<section class="card" id="${id}" aria-labelledby="${id}-title"><h2 id="${id}-title">${title}</h2>${content}</section>`;
}

export function empty(title: string, advice: Part): Html {
  return markup`<div class="empty"><strong>${title}</strong><p>${advice}</p></div>`;
}

export function trail(above: Snapshot | undefined): Html {
  return markup`<nav class="trail" id="trail" aria-label="Breadcrumb"><a href="?view=commands">Commands</a>${[
    above?.parentId !== undefined && markup`<span>…</span>`,
    above && markup`<span>${commandLink(above)}</span>`,
  ]}</nav>`;
}

export function hidden(fields: Record<string, string | undefined>): Html[] {
  return Object.entries(fields).map(
    ([key, value]) => markup`<input type="hidden" name="${key}" value="${value}">`,
  );
}

/** Cursors lead only forward, so the way back is to the first page. */
export function pager(
  cursor: string | undefined,
  next: string | undefined,
  to: (cursor?: string) => string,
): Part {
  if (cursor === undefined && next === undefined) return undefined;
  return markup`<nav class="pager" aria-label="Pages">${[
    cursor !== undefined && markup`<a class="button" href="${to()}">First page</a>`,
    next !== undefined && markup`<a class="button" rel="next" href="${to(next)}">Next page</a>`,
  ]}</nav>`;
}
