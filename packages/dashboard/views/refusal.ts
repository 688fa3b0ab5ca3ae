import type { Refusal } from '../refusal.js';
import { markup, type Html } from './html.js';
import { layout } from './layout.js';

const TITLES: Record<Refusal['status'], string> = {
  400: 'Bad request',
  403: 'Not permitted',
  404: 'Not found',
  405: 'Method not allowed',
  409: 'Not possible now',
  413: 'Too large',
  503: 'Unavailable',
};

export function refusalPage({ status, message }: Refusal): Html {
  return layout(
    TITLES[status],
    markup`<div class="card empty"><h1>${TITLES[status]}</h1><p>${message}</p><a class="button" href="?view=commands">All commands</a></div>`,
  );
}
