// `fetch` decodes a body, and leaves the headers of the encoded one. This tells such a body from one that is encoded.
import { brotliDecompressSync, constants, inflateRawSync, type ZlibOptions } from 'node:zlib';
import { itemsOf } from './node-connection.js';

/** Whether a body that begins with `start` is in a coding, or `undefined` if it takes more bytes to tell. */
type Test = (start: Buffer, isWhole: boolean) => boolean | undefined;

/** An encoder has given itself away long before this many bytes. */
const MAX_START = 65_536;

/** Text can pass for the start of bare deflate, but not for this many bytes. */
const MIN_BARE_DEFLATE = 1024;

const isGzip = beginsWith(0x1f, 0x8b);
const isZstdFrame = beginsWith(0x28, 0xb5, 0x2f, 0xfd);
const isZstdSkippable = beginsWith(0x2a, 0x4d, 0x18);

const TESTS = new Map<string, Test>([
  ['gzip', isGzip],
  ['x-gzip', isGzip],
  ['deflate', isDeflate],
  ['br', isBrotli],
  ['zstd', isZstd],
]);

export function isFetched({ type }: Response): boolean {
  return type === 'basic' || type === 'cors';
}

/**
 * Whether the body has lost the coding that its headers name. `new Response(fetched.body, fetched)` keeps no trace
 * of `fetch`, so there the first bytes decide, which `peek` gives one chunk at a time. Without it, the headers stand.
 */
export async function isDecoded(
  response: Response,
  peek: (() => Promise<Uint8Array | string | undefined>) | undefined,
): Promise<boolean> {
  const codings = itemsOf(response.headers.get('content-encoding')?.toLowerCase());
  const test = TESTS.get(codings.at(-1) ?? '');
  // With one coding that it does not know, `fetch` decodes none.
  if (!test || !codings.every((coding) => TESTS.has(coding))) return false;
  // Only some versions of Node decode zstd.
  if (isFetched(response) && !codings.includes('zstd')) return true;
  // A range may begin anywhere in the encoded bytes.
  if (!peek || response.status === 206) return false;

  let start = Buffer.alloc(0);
  while (start.length < MAX_START) {
    const chunk = await peek();
    // No coding gives zero bytes.
    if (chunk === undefined) return start.length === 0 || !test(start, true);
    start = Buffer.concat([start, typeof chunk === 'string' ? Buffer.from(chunk) : chunk]);
    const isEncoded = test(start, false);
    if (isEncoded !== undefined) return !isEncoded;
  }
  return true;
}

function beginsWith(...magic: number[]): (start: Buffer) => boolean | undefined {
  return (start) => (start.length < magic.length ? undefined : magic.every((byte, at) => start[at] === byte));
}

function isZstd(start: Buffer): boolean | undefined {
  return isZstdFrame(start) === true || isZstdSkippable(start.subarray(1));
}

/** The standard asks for zlib's header (RFC 1950, 2.2), and clients also take a stream without it. */
function isDeflate(start: Buffer, isWhole: boolean): boolean | undefined {
  if (start.length < 2) return undefined;
  const header = start.readUInt16BE();
  if ((header & 0x8f20) === 0x0800 && header % 31 === 0) return true;
  const verdict = tryDecoding(inflateRawSync, start, isWhole ? undefined : constants.Z_SYNC_FLUSH);
  return verdict && !isWhole && start.length < MIN_BARE_DEFLATE ? undefined : verdict;
}

/** Brotli has no signature. */
function isBrotli(start: Buffer, isWhole: boolean): boolean | undefined {
  return tryDecoding(brotliDecompressSync, start, isWhole ? undefined : constants.BROTLI_OPERATION_FLUSH);
}

/** With `finishFlush`, the bytes may stop short of the stream's end, and it takes some output to be sure. */
function tryDecoding(
  decode: (bytes: Buffer, options: ZlibOptions) => Buffer,
  bytes: Buffer,
  finishFlush: number | undefined,
): boolean | undefined {
  try {
    const { buffer, engine } = decode(bytes, {
      finishFlush,
      info: true,
      maxOutputLength: MAX_START,
    }) as unknown as { buffer: Buffer; engine: { bytesWritten: number } };
    // A decoder ignores what follows the end of its stream, and one character can pass for a whole stream.
    if (engine.bytesWritten < bytes.length) return false;
    return buffer.length > 0 || finishFlush === undefined ? true : undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
  }
}
