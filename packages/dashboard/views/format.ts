import { markup, type Html } from './html.js';

export function count(number: number): string {
  return number.toLocaleString('en-US');
}

export function plural(number: number, noun: string): string {
  return `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
}

export function duration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.max(0, Math.round(milliseconds))} ms`;
  const seconds = Math.round(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes === 0) return `${seconds} s`;
  if (hours === 0) return `${minutes} min ${seconds % 60} s`;
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

/** The date is left out where it is that of `knownDay`. */
export function time(at: Date, knownDay?: Date): Html {
  const iso = at.toISOString();
  const isKnown = knownDay?.toISOString().startsWith(iso.slice(0, 10));
  const text = isKnown ? iso.slice(11, 19) : `${iso.slice(0, 19).replace('T', ' ')} UTC`;
  return markup`<time datetime="${iso}">${text}</time>`;
}

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).replace(/\p{Cs}$/u, '')}…` : text;
}
