import type { SagaStep } from 'samu/durable';
import { clip, count, duration, plural, time } from './format.js';
import { link, markup, type Html, type Part } from './html.js';
import { card, empty } from './parts.js';
import { iconOf, labelOf, STEP_STATES } from './step-states.js';

export interface Diagram {
  /** A time on this day is shown without its date. */
  readonly createdAt: Date | undefined;
  /** Gives the form for a signal that the step at `path` waits for. */
  readonly offer: (name: string, path: string) => Part;
}

const KINDS: Record<SagaStep['kind'], string | undefined> = {
  step: undefined,
  child: 'child',
  pipeline: 'pipeline',
  when: 'when',
  each: 'each',
  parallel: 'parallel',
  sleep: 'sleep',
  waitFor: 'wait for',
};

export function stepsCard(steps: readonly SagaStep[], diagram: Diagram): Html {
  return card('steps', 'Steps', markup`<ol class="flow">${boxes(steps, 'step', diagram)}</ol>`);
}

export function someStep(steps: readonly SagaStep[], isWanted: (step: SagaStep) => boolean): boolean {
  return steps.some((step) => isWanted(step) || someStep(step.steps, isWanted));
}

export function unreadableStepsCard(): Html {
  return card('steps', 'Steps', empty('The steps cannot be read', markup`<code>samu show</code> tells why.`));
}

function boxes(steps: readonly SagaStep[], above: string, diagram: Diagram): Html[] {
  return steps.map((step, index) => box(step, `${above}-${index}`, diagram));
}

function box(step: SagaStep, path: string, diagram: Diagram): Html {
  const { kind, name, state, steps } = step;
  const isGroup = steps.length > 0;
  const inner = boxes(steps, path, diagram);
  return markup`<li class="step ${isGroup ? 'group' : 'leaf'}" id="${path}" data-state="${state}"><div class="head">${iconOf(state)}<div>${[
    markup`<p class="caption">${title(step)} ${facts(step, diagram)}<span class="state">${labelOf(state)}</span></p>`,
    counts(step),
    problem(step),
  ]}</div></div>${[
    kind === 'waitFor' && state === 'waiting' && diagram.offer(name, path),
    isGroup &&
      (kind === 'parallel'
        ? markup`<ul class="branches">${inner}</ul>`
        : markup`<ol class="flow">${inner}</ol>`),
  ]}</li>`;
}

function title({ kind, name, childId }: SagaStep): Html {
  // That is what `pipeline()` calls a class that nobody has named.
  const text = kind === 'pipeline' && name === 'Pipeline' ? '' : clip(name, 200);
  return markup`<span>${[
    KINDS[kind] && markup`<span class="kind">${KINDS[kind]}</span> `,
    childId === undefined
      ? markup`<b>${text}</b>`
      : markup`<a href="${link({ id: childId })}"><b>${text}</b></a>`,
  ]}</span>`;
}

function facts(step: SagaStep, { createdAt }: Diagram): Part {
  const { startedAt, endedAt, until, attempts, items } = step;
  const known = [
    items !== undefined && plural(items, 'item'),
    startedAt && [!endedAt && 'since ', time(startedAt, createdAt)],
    startedAt && endedAt && `took ${duration(endedAt.getTime() - startedAt.getTime())}`,
    attempts > 0 && [plural(attempts, 'attempt'), step.counts && ' in all'],
    until && [describeUntil(step), ' ', time(until, createdAt)],
  ].filter(Boolean);
  return (
    known.length > 0 &&
    markup`<span class="meta">${known.map((fact) => markup`<span>${fact}</span> `)}</span>`
  );
}

function describeUntil({ kind }: SagaStep): string {
  if (kind === 'sleep') return 'until';
  return kind === 'waitFor' ? 'times out' : 'next attempt';
}

function counts({ counts = {} }: SagaStep): Part {
  const items = STEP_STATES.filter((state) => counts[state]).map(
    (state) =>
      markup`<li data-state="${state}">${iconOf(state)}<span><b>${count(counts[state] ?? 0)}</b> ${labelOf(state)}</span></li> `,
  );
  return items.length > 0 && markup`<ul class="counts" aria-label="Items">${items}</ul>`;
}

/** A pipeline has the problem of the step that failed it. That is told once, where it arose. */
function problem({ problem, steps }: SagaStep): Part {
  if (problem === undefined || someStep(steps, (step) => step.problem === problem)) return undefined;
  return markup`<p class="detail">${clip(problem, 500)}</p>`;
}
