import { clip } from './format.js';
import { markup, type Html, type Part } from './html.js';

type Entry = readonly [key: unknown, value: unknown];

interface Collection {
  readonly open: string;
  readonly close: string;
  readonly entries: Entry[];
  /** What stands between a key and its value. Without it, keys are not shown. */
  readonly arrow?: string;
}

/** Prints up to about `room` characters: shared references let a small stored value unfold without bound. */
export function printValue(value: unknown, room: number): { text: Html; isCut: boolean } {
  const printer = new Printer(room);
  return { text: markup`${printer.print(value)}`, isCut: printer.isCut };
}

/** One line, for a row. */
export function summarize(value: unknown): Part {
  if (value instanceof Error) return clip(headingOf(value), 200);
  return typeof value === 'string' ? clip(value, 200) : printValue(value, 200).text;
}

class Printer {
  isCut = false;
  private readonly ancestors = new Set<object>();

  constructor(private room: number) {}

  print(value: unknown): Part {
    if (typeof value === 'string') return this.token('string', JSON.stringify(value));
    if (typeof value === 'bigint') return this.token('literal', `${value}n`);
    if (typeof value !== 'object' || value === null) return this.token('literal', String(value));
    if (this.ancestors.has(value)) return this.token('note', '[Circular]');
    const leaf = describeLeaf(value);
    if (leaf !== undefined) return this.token('literal', leaf);
    return value instanceof Error ? this.error(value) : this.collection(value, collectionOf(value));
  }

  private error(error: Error): Part {
    const keys = Object.getOwnPropertyNames(error).filter(
      (key) => !['name', 'message', 'stack'].includes(key),
    );
    const entries = keys.map((key): Entry => [key, Reflect.get(error, key)]);
    const frames = String(error.stack)
      .split('\n')
      .filter((line) => line.startsWith('    at '));
    return [
      this.token('error', headingOf(error)),
      entries.length > 0 && this.collection(error, { open: ' {', close: '}', entries, arrow: ': ' }),
      this.token('note', frames.map((frame) => `${this.newline()}  ${frame.trim()}`).join('')),
    ];
  }

  private collection(owner: object, { open, close, entries, arrow }: Collection): Part {
    const lines: Part[] = [];
    this.room -= open.length + close.length;
    this.ancestors.add(owner);
    for (const [key, value] of entries) {
      if (this.room <= 0) break;
      lines.push([this.newline(), arrow && [this.key(key, arrow), arrow], this.print(value), ',']);
    }
    if (lines.length < entries.length) {
      this.isCut = true;
      lines.push([this.newline(), markup`<span class="note">… ${entries.length - lines.length} more</span>`]);
    }
    this.ancestors.delete(owner);
    return [open, lines, lines.length > 0 && this.newline(), close];
  }

  private key(key: unknown, arrow: string): Part {
    const isBare = arrow === ': ' && /^[\w$]+$/.test(String(key));
    return isBare ? this.token('key', String(key)) : this.print(key);
  }

  private newline(): string {
    const text = `\n${'  '.repeat(this.ancestors.size)}`;
    this.room -= text.length;
    return text;
  }

  private token(kind: string, text: string): Html {
    const shown = clip(text, Math.max(this.room, 40));
    this.isCut ||= shown !== text;
    this.room -= shown.length;
    return markup`<span class="${kind}">${shown}</span>`;
  }
}

function headingOf({ name, message }: Error): string {
  return `${name}: ${message}`;
}

function describeLeaf(value: object): string | undefined {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
  if (value instanceof RegExp || value instanceof URL || value instanceof URLSearchParams)
    return `${value.constructor.name}(${value.toString()})`;
  if (value instanceof ArrayBuffer) return describeBytes('ArrayBuffer', Buffer.from(value));
  if (!ArrayBuffer.isView(value)) return undefined;
  return describeBytes(value.constructor.name, Buffer.from(value.buffer, value.byteOffset, value.byteLength));
}

function describeBytes(name: string, bytes: Buffer): string {
  return `${name}(${bytes.length} bytes) ${bytes.toString('hex')}`;
}

function collectionOf(value: object): Collection {
  if (value instanceof Map)
    return { open: `Map(${value.size}) {`, close: '}', entries: [...value], arrow: ' => ' };
  if (value instanceof Set)
    return { open: `Set(${value.size}) {`, close: '}', entries: [...value.entries()] };
  const entries = Object.entries(value);
  if (!Array.isArray(value)) return { open: '{', close: '}', entries, arrow: ': ' };
  if (entries.length === value.length) return { open: '[', close: ']', entries };
  return { open: `Array(${value.length}) [`, close: ']', entries, arrow: ': ' };
}
