import type { Runtime } from 'samu/durable';
import { readStats } from '../stats.js';
import { chartCard } from './chart.js';
import { commandsCard, queuesCard, totals } from './counts.js';
import { link, markup, type Html } from './html.js';
import { layout } from './layout.js';
import { listing } from './list.js';
import { schedulesCard } from './schedules.js';
import { warnings } from './warnings.js';

const LATEST = 10;

const UNCOUNTED = markup`<p class="hint" id="uncounted">This backend keeps no counts, so there are no totals, no chart and no warning about work that no worker takes.</p>`;

export async function overviewPage(runtime: Runtime, query: URLSearchParams): Promise<Html> {
  const range = query.get('range') === 'day' ? 'day' : undefined;
  const [stats, schedules = [], latest] = await Promise.all([
    readStats(runtime),
    (runtime as Partial<Runtime>).schedules?.(),
    runtime.list({ rootsOnly: true, limit: LATEST }),
  ]);
  const now = Date.now();
  return layout(
    'Overview',
    [
      markup`<h1>Overview</h1>`,
      warnings(stats, schedules, now),
      stats
        ? [totals(stats), chartCard(stats.ends, range ?? 'hour', now), commandsCard(stats), queuesCard(stats)]
        : UNCOUNTED,
      schedulesCard(schedules, now),
      markup`<h2 class="latest">Latest commands</h2>`,
      await listing(runtime, latest, {}, stats),
    ],
    { section: 'Overview', source: link({ range }) },
  );
}
