/** What Shopify calls each column that is read: first in its older layout, then in its present one. */
export const COLUMNS = {
  handle: ['handle', 'url handle'],
  title: ['title'],
  price: ['variant price', 'price'],
  image: ['image src', 'product image url'],
};

export type Column = keyof typeof COLUMNS;

/** Whole names only: `Compare-at price` and `Price / International` are other amounts than `Price`. */
export const indexOf = (column: Column, header: string[]) =>
  header.findIndex((name) => COLUMNS[column].includes(name));

/** Why a table with this header cannot be read, if so. */
export function faultOf(header: string[]): string | undefined {
  for (const [column, names] of Object.entries(COLUMNS)) {
    const [first, second] = header.filter((name) => names.includes(name));
    if (first === undefined) {
      if (column !== 'image') return `it lacks the column "${names.join('" or "')}"`;
    } else if (second === first) return `it has the column "${first}" twice`;
    else if (second !== undefined)
      return `it has both "${first}" and "${second}", which name the same column: remove or rename one`;
  }
  return undefined;
}
