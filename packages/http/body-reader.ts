export type Chunk = Uint8Array | string;

/** Reads a response's body, and can look ahead in it. `undefined` is the end. */
export class BodyReader {
  private readonly reader: ReadableStreamDefaultReader<Chunk> | undefined;
  private readonly peeked: Chunk[] = [];

  constructor({ body }: Response) {
    this.reader = body?.getReader();
  }

  /** The next chunk that has not been looked at. `read` will still give it. */
  readonly peek = async (): Promise<Chunk | undefined> => {
    const chunk = (await this.reader?.read())?.value;
    if (chunk !== undefined) this.peeked.push(chunk);
    return chunk;
  };

  /** It also ends a read that is waiting. */
  readonly cancel = (): void => void this.reader?.cancel().catch(() => undefined);

  async read(): Promise<Chunk | undefined> {
    return this.peeked.shift() ?? (await this.reader?.read())?.value;
  }
}
