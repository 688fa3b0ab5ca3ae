import type { Stats } from 'samu/durable';
import { count } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { card } from './parts.js';

const MINUTE = 60_000;
const RANGES = {
  hour: { bars: 60, width: MINUTE, unit: 'minute' },
  day: { bars: 48, width: 30 * MINUTE, unit: 'half hour' },
};
/** In pixels. Widths are in per cent, so that the chart fits any screen and its hatching keeps its shape. */
const HEIGHT = 120;
const LEAST_BAR = 3;

export type Range = keyof typeof RANGES;

interface Bar {
  readonly from: number;
  complete: number;
  failed: number;
}

/** Completions rise from the axis and failures hang below it, hatched, so that neither is told by colour. */
export function chartCard(ends: Stats['ends'], range: Range, now: number): Html {
  const bars = toBars(ends, range, now);
  const sum = (key: 'complete' | 'failed'): string => count(bars.reduce((all, bar) => all + bar[key], 0));
  const choices = Object.keys(RANGES).map(
    (key) =>
      markup`<a href="${link({ range: key === 'hour' ? undefined : key })}"${key === range && markup` aria-current="true"`}>Last ${key}</a> `,
  );
  const ticks = [0, bars.length / 2, bars.length - 1].map(
    (index) => markup`<span>${clock(bars[index]?.from ?? now)}</span> `,
  );
  return card(
    'chart',
    'Completions and failures',
    markup`<div class="key"><p><span class="complete">▲</span> <b>${sum('complete')}</b> completed</p> <p><span class="failed">▼</span> <b>${sum('failed')}</b> failed</p> <nav class="choices" aria-label="Range of the chart">${choices}</nav></div>
${plot(bars, `${sum('complete')} completed and ${sum('failed')} failed in the last ${range}`)}
<p class="ticks" aria-hidden="true">${ticks}</p>${numbers(bars, RANGES[range].unit)}`,
  );
}

function toBars(ends: Stats['ends'], range: Range, now: number): Bar[] {
  const { bars: length, width } = RANGES[range];
  const first = (Math.floor(now / width) - length + 1) * width;
  const bars = Array.from({ length }, (_, n) => ({ from: first + n * width, complete: 0, failed: 0 }));
  for (const { minute, complete, failed } of ends) {
    // A worker's clock may be a little ahead of ours.
    const bar = bars[Math.min(length - 1, Math.floor((minute.getTime() - first) / width))];
    if (!bar) continue;
    bar.complete += complete;
    bar.failed += failed;
  }
  return bars;
}

function plot(bars: Bar[], label: string): Html {
  const up = Math.max(...bars.map(({ complete }) => complete));
  const down = Math.max(...bars.map(({ failed }) => failed));
  const heightOf = (number: number): number =>
    number && Math.max(LEAST_BAR, Math.round((HEIGHT * number) / (up + down)));
  const [top, step] = [18, 100 / bars.length];
  const axis = top + (up + down === 0 ? HEIGHT : heightOf(up));
  const shapes = bars.map((bar, index) => {
    const rect = (kind: 'complete' | 'failed', y: number): Part =>
      bar[kind] > 0 &&
      markup`<rect class="${kind}" x="${((index + 0.12) * step).toFixed(2)}%" width="${(0.76 * step).toFixed(2)}%" y="${y}" height="${heightOf(bar[kind])}"><title>${clock(bar.from)}: ${count(bar[kind])} ${kind}</title></rect>`;
    return [rect('complete', axis - heightOf(bar.complete)), rect('failed', axis + 2)];
  });
  const rule = (y: number, textY: number, text: string): Html =>
    markup`<line class="peak" x2="100%" y1="${y}" y2="${y}"/><text y="${textY}">${text}</text>`;
  const bottom = axis + 2 + heightOf(down);
  return markup`<svg class="plot" role="img" aria-label="${label}" height="${HEIGHT + 2 * top + 4}"><pattern id="hatch" width="4" height="4" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><rect width="2.5" height="4"/></pattern>${[
    up > 0 && rule(top, top - 5, `Peak: ${count(up)} completed`),
    down > 0 && rule(bottom, bottom + 13, `Peak: ${count(down)} failed`),
    up + down === 0 &&
      markup`<text x="50%" y="50%" text-anchor="middle">Nothing has ended in this time.</text>`,
  ]}<g>${shapes}</g><line x2="100%" y1="${axis + 1}" y2="${axis + 1}"/></svg>`;
}

function numbers(bars: Bar[], unit: string): Part {
  const rows = bars
    .filter(({ complete, failed }) => complete + failed > 0)
    .map(
      ({ from, complete, failed }) =>
        markup`<tr><th scope="row">${clock(from)}</th><td>${count(complete)}</td><td>${count(failed)}</td></tr>`,
    );
  return (
    rows.length > 0 &&
    markup`<details class="numbers"><summary>Each bar is one ${unit}. Show the numbers</summary><table><thead><tr><th>From</th><th>Completed</th><th>Failed</th></tr></thead><tbody>${rows}</tbody></table></details>`
  );
}

function clock(at: number): string {
  return `${new Date(at).toISOString().slice(11, 16)} UTC`;
}
