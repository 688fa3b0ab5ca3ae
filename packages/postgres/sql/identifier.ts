/**
 * A name as a quoted identifier. All but plain letters and digits are escaped, so that the text holds no quote, dollar
 * or other character that could end a function's body, or that a driver could take for a placeholder.
 */
export function quote(name: string): string {
  if (/^\w+$/.test(name)) return `"${name}"`;
  const escape = (char: string): string => `\\+${(char.codePointAt(0) ?? 0).toString(16).padStart(6, '0')}`;
  return `U&"${name.replace(/\W/gu, escape)}"`;
}
