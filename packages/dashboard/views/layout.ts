import { OVERVIEW_STYLE } from '../assets/overview-style.js';
import { SCRIPT } from '../assets/script.js';
import { STYLE } from '../assets/style.js';
import { clip } from './format.js';
import { Html, markup, type Part } from './html.js';

const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" aria-hidden="true"><path d="M19.8 8A8.8 8.8 0 1 1 15 3.7" fill="none" stroke="#3a9a78" stroke-width="3.4" stroke-linecap="round"/></svg>';

const SECTIONS = { Overview: '?', Commands: '?view=commands', Failures: '?view=failures' };

interface Placement {
  readonly section?: keyof typeof SECTIONS;
  /** The script keeps the page in step with this address. */
  readonly source?: string | undefined;
}

export function layout(title: string, content: Part, { section, source }: Placement = {}): Html {
  const sections = Object.entries(SECTIONS).map(
    ([name, to]) => markup`<a href="${to}"${name === section && markup` aria-current="page"`}>${name}</a>`,
  );
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${clip(title, 100)} · Samu</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${new Html(STYLE)}</style>${(section === 'Overview' || section === 'Failures') && markup`<style>${new Html(OVERVIEW_STYLE)}</style>`}
</head>
<body>
<a class="skip" href="#main">Skip to content</a>
<header>
  <a class="brand" href="?">${new Html(LOGO)}Samu</a>
  <nav aria-label="Sections">${sections}</nav>
  <form role="search"><input name="id" aria-label="Go to a command by id" placeholder="Go to id…" required></form>
</header>
<p id="stale" role="status"></p>
<main id="main" tabindex="-1"${source !== undefined && markup` data-source="${source}"`}>${content}</main>
<script type="module">${new Html(SCRIPT)}</script>
</body>
</html>`;
}
