import { z } from 'zod';

type Mark = '.' | ',';

/** The decimal mark of a file, where its prices show one and no other. */
export function decimalMarkOf(prices: string[]): Mark | undefined {
  const marks = new Set(prices.flatMap((price) => /([.,])\d{1,2}\D*$/.exec(price)?.[1] ?? []));
  return marks.size === 1 ? ([...marks][0] as Mark) : undefined;
}

/** Reads `9.5`, `9,50`, `$1,250.00` or `1.250,00 €` as cents, and an empty cell as no price. */
export const price = z
  .object({ text: z.string(), mark: z.custom<Mark>().optional() })
  .transform(({ text, mark }, check) => {
    if (text === '') return undefined;
    const bare = text
      .replace(/^\p{Sc}|\p{Sc}$/u, '')
      .trim()
      .replace(/(?<=\d)[\s'’](?=\d{3})/g, '');
    const readings = new Set(
      (mark && /^\d+[.,]\d{3}$/.test(bare) ? [mark] : ['.', ',']).flatMap((each) => read(bare, each)),
    );
    const [amount = NaN] = readings;
    const cents = Math.round(amount * 100);
    const shown = JSON.stringify(text.slice(0, 40));
    if (readings.size > 1) check.addIssue(`the price ${shown} is ambiguous: write it with two decimals`);
    else if (!Number.isSafeInteger(cents) || cents / 100 !== amount)
      check.addIssue(`the price ${shown} is no amount of money`);
    return cents;
  });

function read(text: string, mark: string): number[] {
  const group = mark === '.' ? ',' : '.';
  const form = new RegExp(`^([1-9]\\d{0,2}([${group}]\\d{3})+|\\d+|(?=[${mark}]))([${mark}]\\d+)?$`);
  return form.test(text) ? [Number(text.replaceAll(group, '').replace(mark, '.'))] : [];
}
