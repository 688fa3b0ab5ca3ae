import { parseDuration } from './duration.js';
import { messageOf, misuse } from './errors.js';

/** The arguments and flags of one call, read as the types that commands need. */
export class Input {
  constructor(
    private readonly positionals: readonly string[],
    private readonly values: Readonly<Record<string, unknown>>,
  ) {}

  arg(position: number): string {
    return this.positionals[position] ?? '';
  }

  hasArg(position: number): boolean {
    return position < this.positionals.length;
  }

  json(position: number, label: string): unknown {
    const text = this.positionals[position];
    try {
      return text === undefined ? undefined : JSON.parse(text);
    } catch (error) {
      return misuse(`The ${label} must be JSON: ${messageOf(error)}.`);
    }
  }

  has(flag: string): boolean {
    return this.values[flag] === true;
  }

  text(flag: string): string | undefined {
    const value = this.values[flag];
    return typeof value === 'string' ? value : undefined;
  }

  texts(flag: string): string[] | undefined {
    return this.values[flag] as string[] | undefined;
  }

  choice<Choice extends string>(flag: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(flag);
    if (text === undefined) return undefined;
    const choice = choices.find((each) => each === text);
    return choice ?? misuse(`--${flag} takes one of ${choices.join(', ')}, and got '${text}'.`);
  }

  integer(flag: string, least: number, most: number): number | undefined {
    const text = this.text(flag);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    return misuse(`--${flag} takes a whole number from ${least} to ${most}, and got '${text}'.`);
  }

  duration(flag: string, least = '0s', most = '100000d'): number | undefined {
    const text = this.text(flag);
    if (text === undefined) return undefined;
    const value =
      parseDuration(text) ??
      misuse(`--${flag} takes a duration such as 500ms, 30s, 15m, 12h or 7d, and got '${text}'.`);
    if (value >= Number(parseDuration(least)) && value <= Number(parseDuration(most))) return value;
    return misuse(`--${flag} takes a duration from ${least} to ${most}, and got '${text}'.`);
  }
}
