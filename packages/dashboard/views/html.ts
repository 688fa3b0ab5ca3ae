/** Markup that is safe as it is. Anything else that enters a template is escaped. */
export class Html {
  constructor(readonly markup: string) {}
}

export type Part = Html | string | number | false | undefined | readonly Part[];

/** Control characters, and those that reorder the text around them. */
const INVISIBLE = /(?![\t\n\r])[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu;

/** Not named `html`, because Prettier would then lay the markup out, and white space matters in some of it. */
export function markup(strings: TemplateStringsArray, ...parts: Part[]): Html {
  return new Html(strings.map((text, index) => text + render(parts[index])).join(''));
}

/** A link that keeps the path, and so the mount point. */
export function link(fields: Record<string, string | undefined>): string {
  const given = Object.entries(fields).filter((field): field is [string, string] => Boolean(field[1]));
  return `?${new URLSearchParams(given).toString()}`;
}

function render(part: Part): string {
  if (part === false || part === undefined) return '';
  if (part instanceof Html) return part.markup;
  return typeof part === 'object' ? part.map(render).join('') : escape(String(part));
}

function escape(text: string): string {
  return text
    .replace(INVISIBLE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .replace(/[&<>"']/g, (unit) => `&#${unit.charCodeAt(0)};`);
}
