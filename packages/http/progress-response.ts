import { CommandStateError, type Runtime, type Snapshot } from 'samu/durable';
import { toJson } from './json.js';
import { checkFunction, checkOptions, invalid, report, type Reporting } from './options.js';
import { toResponse } from './to-response.js';

export interface ProgressOptions extends Reporting {
  /** What the client sees of each snapshot. The default is `{ state, progress }`. */
  readonly select?: ((snapshot: Snapshot) => unknown) | undefined;
}

/** Proxies close a connection that is silent for long. */
const HEARTBEAT_MS = 15_000;

const HEADERS = {
  'content-type': 'text/event-stream',
  // The rest keeps compression and proxies from holding events back.
  'cache-control': 'no-cache, no-transform',
  'x-accel-buffering': 'no',
};

/** Streams a command's progress as server-sent events, until the command ends or the client leaves. */
export async function progressResponse(
  runtime: Runtime,
  id: string,
  options: ProgressOptions = {},
): Promise<Response> {
  if (typeof (runtime as Partial<Runtime> | undefined)?.watch !== 'function' || typeof id !== 'string')
    throw invalid('progressResponse', "a runtime and a command's id");
  checkOptions('progressResponse', options, ['select', 'logger']);
  const { select = stateAndProgress, logger } = options;
  checkFunction('progressResponse', 'select', select);
  try {
    if (!(await runtime.get(id))) throw new CommandStateError('NOT_FOUND', 'There is no such command.');
  } catch (error) {
    return toResponse(error, { logger });
  }
  const left = new AbortController();
  const events = toEvents(runtime.watch(id, { signal: left.signal }), select);
  return new Response(toStream(events, left, options), { headers: HEADERS });
}

function stateAndProgress({ state, progress }: Snapshot): object {
  return { state, progress };
}

async function* toEvents(
  snapshots: AsyncIterable<Snapshot>,
  select: (snapshot: Snapshot) => unknown,
): AsyncGenerator<string, void> {
  let shown = '';
  for await (const snapshot of snapshots) {
    const data = `data: ${toJson(await select(snapshot)) ?? 'null'}\n\n`;
    if (data !== shown) yield (shown = data);
  }
  // An EventSource takes a bare close for a broken connection, and connects again.
  yield `event: end\n${shown}`;
}

/** It watches only while it is read, so a response that is never sent holds nothing. */
function toStream(
  events: AsyncGenerator<string, void>,
  left: AbortController,
  options: Reporting,
): ReadableStream<Uint8Array> {
  const encoder = new TextEncoder();
  const next = (): Promise<string | undefined> =>
    events.next().then(
      ({ value }) => value ?? undefined,
      (error: unknown) => {
        if (!left.signal.aborted && !(error instanceof CommandStateError))
          report(options, error, 'A stream of progress broke off.');
        return undefined;
      },
    );
  return new ReadableStream(
    {
      async pull(controller) {
        const heartbeat = setInterval(() => {
          if (!left.signal.aborted && controller.desiredSize === 0)
            controller.enqueue(encoder.encode(':\n\n'));
        }, HEARTBEAT_MS);
        const event = await next();
        clearInterval(heartbeat);
        if (left.signal.aborted) return;
        if (event === undefined) controller.close();
        else controller.enqueue(encoder.encode(event));
      },
      async cancel() {
        left.abort();
        await events.return();
      },
    },
    { highWaterMark: 0 },
  );
}
