import { codeOf, messageOf } from './errors.js';
import { toJson } from './json.js';
import { clean, cleanCode } from './text.js';

const closing = new AbortController();

/** Aborts once nothing more can be printed, as when `head` has read enough. */
export const outputClosed: AbortSignal = closing.signal;

/** Every line passes through here, so no command can forget to clean one. */
export class Output {
  constructor(readonly isJson: boolean) {}

  /** Prints `value` under `--json`, and `lines` otherwise. */
  print(value: object, lines: readonly string[]): void {
    write(this.isJson ? toJson(value) : lines.map(clean).join('\n'));
  }

  /** As `print`, for text that a program will read, and that has to keep its layout. */
  printCode(value: object, code: string): void {
    write(this.isJson ? toJson(value) : cleanCode(code).trimEnd());
  }

  /** A remark for a person, kept out of what a pipe reads. */
  note(line: string): void {
    if (!this.isJson) process.stderr.write(`${clean(line)}\n`);
  }

  error(error: unknown): void {
    const [code, message] = [codeOf(error), messageOf(error)];
    process.stderr.write(
      `${this.isJson ? toJson({ error: { code, message } }) : clean(`samu: ${message}`)}\n`,
    );
  }
}

function write(text: string): void {
  if (!outputClosed.aborted) process.stdout.write(`${text}\n`);
}

/** A stream's error would otherwise crash the process, and a worker's running steps with it. */
export function guardStreams(): void {
  process.stderr.on('error', () => undefined);
  process.stdout.on('error', (error) => {
    if (!outputClosed.aborted && codeOf(error) !== 'EPIPE') new Output(false).error(error);
    closing.abort(error);
  });
}

/** Waits until all is written. It gives false if output was lost that a reader wanted. */
export async function flush(): Promise<boolean> {
  for (const stream of [process.stdout, process.stderr])
    await new Promise((resolve) => stream.write('', () => setImmediate(resolve)));
  return !outputClosed.aborted || codeOf(outputClosed.reason) === 'EPIPE';
}
