import { createHash } from 'node:crypto';
import { OVERVIEW_STYLE } from './assets/overview-style.js';
import { SCRIPT } from './assets/script.js';
import { STYLE } from './assets/style.js';
import type { Html } from './views/html.js';

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': [
    "default-src 'none'",
    `script-src ${hashOf(SCRIPT)}`,
    `style-src ${hashOf(STYLE)} ${hashOf(OVERVIEW_STYLE)}`,
    'img-src data:',
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  // With no-referrer, browsers would send our own forms with a null Origin.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

export function respond(page: Html, status = 200): Response {
  const headers = { ...HEADERS, 'content-type': 'text/html; charset=utf-8' };
  return new Response(page.markup, { status, headers });
}

export function redirect(location: string): Response {
  return new Response(null, { status: 303, headers: { ...HEADERS, location } });
}

function hashOf(source: string): string {
  return `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
}
