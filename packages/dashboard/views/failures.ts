import type { Runtime, Stats } from 'samu/durable';
import { sampleFailures, type FailureGroup, type Sample } from '../failures/groups.js';
import { readOutcomes } from '../failures/outcomes.js';
import { readStats } from '../stats.js';
import { clip, count, plural } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { layout } from './layout.js';
import { empty, hidden } from './parts.js';
import { outcomesNotice } from './sweep.js';
import { summarize } from './value.js';

const EXAMPLES = 3;

/** It does not refresh itself: groups would change places under a pointer that is about to retry one. */
export async function failuresPage(runtime: Runtime, query: URLSearchParams): Promise<Html> {
  const name = query.get('name') || undefined;
  const [sample, stats] = await Promise.all([sampleFailures(runtime, name), readStats(runtime)]);
  const groups = markup`<p class="hint">${describe(sample, name)} <a href="${link({ name, state: 'failed', children: '1' })}">List them one by one</a></p>
<ul class="card groups">${sample.groups.map((group) => groupItem(group, sample.isWhole))}</ul>`;
  return layout(
    'Failures',
    [
      query.get('done') === 'retry-all' && outcomesNotice(readOutcomes(query)),
      markup`<h1>Failures${name && ` of ${clip(name, 200)}`}</h1>`,
      stats && totals(stats, name),
      sample.size > 0
        ? groups
        : markup`<div class="card flush">${empty('No failures', 'Commands that fail appear here, grouped by their error.')}</div>`,
    ],
    { section: 'Failures' },
  );
}

function describe({ size, isWhole }: Sample, name: string | undefined): string {
  if (isWhole) return `${plural(size, 'failure')}, grouped by command and error.`;
  const advice = name === undefined ? ' Choose a command to group its own.' : '';
  return `Only the ${count(size)} newest failed commands are grouped here, so older ones may have other errors.${advice}`;
}

function totals({ commands, failed }: Stats, chosen: string | undefined): Part {
  const byName = new Map<string, number>();
  for (const { name, failed } of commands) if (failed > 0) byName.set(name, (byName.get(name) ?? 0) + failed);
  const choice = (name: string | undefined, number: number): Html =>
    markup`<a href="${link({ view: 'failures', name })}"${name === chosen && markup` aria-current="true"`}>${clip(name ?? 'All', 200)} <b>${count(number)}</b></a> `;
  const names = [...byName].sort(([, a], [, b]) => b - a).map(([name, number]) => choice(name, number));
  return (
    failed > 0 &&
    markup`<nav class="choices" aria-label="Failures of each command">${choice(undefined, failed)}${names}</nav>`
  );
}

function groupItem({ signature, members }: FailureGroup, isWhole: boolean): Html {
  const [{ name, error, status }] = members;
  const size = `${count(members.length)}${isWhole ? '' : '+'}`;
  const examples = members
    .slice(0, EXAMPLES)
    .map(({ id }) => markup`<a href="${link({ id })}"><code>${id}</code></a> `);
  const failures = link({ view: 'failures', name });
  const scope = isWhole ? '' : ', also those beyond the ones counted here';
  return markup`<li><b class="size">${size}</b> <div><a class="name" href="${failures}">${clip(name, 200)}</a>
<p class="detail failed">${error === undefined ? `No error. The status is ${clip(status ?? 'unknown', 200)}.` : summarize(error)}</p>
<p class="facts">${examples}</p></div>
<details class="confirm"><summary class="button">Retry all…</summary><form method="post" action="${failures}">${hidden({ action: 'retry-all', group: signature })}<p>This retries every failed <b>${clip(name, 200)}</b> with this error${scope}.</p><button class="primary">Yes, retry them all</button></form></details></li>`;
}
