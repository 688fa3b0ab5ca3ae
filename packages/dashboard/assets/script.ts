// It polls where it could stream: every read is then authorized anew, and no proxy has a stream to buffer.
export const SCRIPT = `
const main = document.querySelector('main');
const stale = document.querySelector('#stale');
const samples = [];
const PAUSE = 1000;
const LONGEST_PAUSE = 10000;
const WINDOW = 15000;

async function load(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(30000) });
  if (!response.ok) throw new Error('the server answered ' + response.status);
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  if (response.redirected || !page.querySelector('main')) throw new Error('the server sent another page');
  return page.querySelector('main');
}

// Nodes are changed in place, so that focus, selection, open branches and typed text all stay.
function patch(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }
  if (node.hasAttribute('data-keep')) return;
  for (const name of node.getAttributeNames())
    if (name !== 'open' && !fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes)
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  patchChildren(node, fresh);
}

function patchChildren(parent, fresh) {
  const old = [...parent.childNodes];
  const pairs = [...fresh.childNodes].map((child) => {
    const index = old.findIndex((node) => node.nodeName === child.nodeName && node.id === child.id);
    return [index < 0 ? undefined : old.splice(index, 1)[0], child];
  });
  for (const node of old) node.remove();
  pairs.forEach(([node, child], index) => {
    if (node) patch(node, child);
    const [wanted, present] = [node ?? child, parent.childNodes[index] ?? null];
    if (wanted !== present) parent.insertBefore(wanted, present);
  });
}

async function loadBranch(details) {
  patchChildren(details.lastElementChild, await load(details.dataset.branch));
}

function timeLeft(seconds) {
  if (seconds < 90) return Math.ceil(seconds) + ' s';
  return seconds < 5400 ? Math.round(seconds / 60) + ' min' : (seconds / 3600).toFixed(1) + ' h';
}

function describePace(first, last) {
  if (last.remaining === 0) return '';
  if (first === last) return 'Measuring…';
  const seconds = (last.at - first.at) / 1000;
  const rate = (last.done - first.done) / seconds;
  if (rate === 0) return 'No recent progress';
  const speed = rate < 1 ? Math.ceil(rate * 60) + ' per minute' : Math.round(rate).toLocaleString('en-US') + ' per second';
  // Children start children of their own, so what remains shrinks more slowly than commands end.
  const shrinking = (first.remaining - last.remaining) / seconds;
  return shrinking > 0 ? speed + ' · about ' + timeLeft(last.remaining / shrinking) + ' left' : speed;
}

function showPace() {
  const [pace, bar] = [main.querySelector('#pace'), main.querySelector('#progress .bar')];
  if (!pace) return;
  const [done, total] = ['now', 'max'].map((name) => Number(bar.getAttribute('aria-value' + name)));
  const at = performance.now();
  // A retry takes commands back, and what was measured before it no longer holds.
  if (done < samples.at(-1)?.done) samples.length = 0;
  samples.push({ at, done, remaining: total - done });
  while (samples.length > 2 && at - samples[1].at > WINDOW) samples.shift();
  pace.textContent = describePace(samples[0], samples.at(-1));
}

async function refresh() {
  patch(main, await load(main.dataset.source));
  showPace();
  await Promise.all([...main.querySelectorAll('[data-branch][open]')].map(loadBranch));
}

function report(work) {
  const say = (text) => {
    if (stale.textContent !== text) stale.textContent = text;
  };
  return work.then(
    () => say(''),
    (error) => say('This page may be out of date: ' + error.message + '.'),
  );
}

main.addEventListener(
  'toggle',
  ({ target }) => {
    if (target.open && target.dataset.branch) report(loadBranch(target));
  },
  true,
);

main.addEventListener('keydown', ({ key, target }) => {
  const question = key === 'Escape' && target.closest('.confirm');
  if (!question) return;
  question.open = false;
  question.firstElementChild.focus();
});

// "Retry all" goes in rounds. The pause leaves time to read the count, or to stop.
const nextRound = main.querySelector('#next-round');
if (nextRound) {
  const timer = setTimeout(() => nextRound.querySelector('button').click(), PAUSE / 2);
  // A round that was sent twice would retry again what has failed again.
  nextRound.addEventListener('submit', () => (nextRound.querySelector('button').disabled = true));
  nextRound.querySelector('a').addEventListener('click', () => clearTimeout(timer));
}

showPace();
// Each refresh reads a saga's whole log, so a page that is slow to make is asked for less often.
for (let pause = PAUSE; main.dataset.source; ) {
  await new Promise((resolve) => setTimeout(resolve, pause));
  const began = performance.now();
  if (!document.hidden) await report(refresh());
  pause = Math.min(Math.max(PAUSE, 5 * (performance.now() - began)), LONGEST_PAUSE);
}
`;
