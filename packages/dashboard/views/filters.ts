import type { Snapshot, Stats } from 'samu/durable';
import { clip } from './format.js';
import { markup, type Html, type Part } from './html.js';
import { END_STATES } from './parts.js';

export interface NameAndState {
  readonly name?: string | undefined;
  readonly state?: string | undefined;
}

/** Where no counts tell what there is to choose from, any text can be typed, and the page's own commands are suggested. */
export function nameAndStateFields(chosen: NameAndState, stats: Stats | undefined, shown: Snapshot[]): Part {
  const known = stats?.commands ?? [];
  const field = known.length > 0 ? select : textBox;
  const names = [...known, ...shown].map(({ name }) => name);
  const states = [...known.flatMap(({ states }) => states), ...shown.map(({ state }) => state)];
  return [
    field('Name', 'name', chosen.name, names.sort()),
    field('State', 'state', chosen.state, ['start', ...END_STATES, ...states.sort()]),
  ];
}

/** What is chosen is always among the options, so that the form tells the truth about an address that was typed. */
export function select(
  label: string,
  key: string,
  chosen: string | undefined,
  values: readonly string[],
  titleOf = (value: string): string => clip(value, 200),
): Html {
  const options = [...new Set([...values, ...(chosen === undefined ? [] : [chosen])])].map(
    (value) =>
      markup`<option value="${value}"${value === chosen && markup` selected`}>${titleOf(value)}</option>`,
  );
  return markup`<div class="field"><label for="filter-${key}">${label}</label><select id="filter-${key}" name="${key}"><option value="">Any</option>${options}</select></div>`;
}

function textBox(label: string, key: string, chosen: string | undefined, values: readonly string[]): Html {
  const options = [...new Set(values)].map((value) => markup`<option value="${value}"></option>`);
  return markup`<label>${label} <input name="${key}" list="${key}s" value="${chosen}" placeholder="Any"></label><datalist id="${key}s">${options}</datalist>`;
}
