/** @module samu/otel */
import type { Span } from '@opentelemetry/api';
import { definePlugin } from 'samu';
import type { Execution, Next, Outcome, Plugin, PluginTypes } from 'samu';
import { isError } from '../realms/index.js';
import { attemptOf } from '../runner/index.js';
import { otel } from './otel.js';
import { activeHeaders, parentContext, type TraceHeaders } from './trace-context.js';

export { recordMetrics, type MetricsOptions } from './metrics.js';

export interface TracingTypes extends PluginTypes {
  /** The W3C headers of a trace to continue, in place of the active one. A worker passes them to each step. */
  readonly accepts: { traceparent?: string | undefined; tracestate?: string | undefined };
}

/** Makes an OpenTelemetry span of each execution. It holds no attribute value, result or error message. */
export const tracing: Plugin<object, TracingTypes> = definePlugin({
  name: 'tracing',
  executeOptions: { traceparent: undefined, tracestate: undefined } as TraceHeaders,
  types: {} as TracingTypes,

  carry: activeHeaders,

  around(service, next, _options, execution) {
    const { name } = service.constructor;
    const attempt = attemptOf(service);
    // What is active in a worker belongs to whoever started or woke it, and not to the command.
    const parent = parentContext(execution.options, attempt ? otel.ROOT_CONTEXT : otel.context.active());
    return otel.trace
      .getTracer('samu')
      .startActiveSpan(name, { attributes: { 'samu.service': name } }, parent, (span) => {
        // The worker discards whatever the step goes on to do, and it may never end.
        if (span.isRecording()) attempt?.onAbort((reason) => end(span, thrown(reason)));
        return observe(span, next, execution);
      });
  },
});

type Ending = Pick<Outcome, 'isSuccess' | 'status' | 'result'>;

/** A throw is recorded as `rescue` would settle it, so that the order of the two does not show. */
function thrown(error: unknown): Ending {
  return { isSuccess: false, status: 'error', result: error };
}

function observe(span: Span, next: Next, execution: Execution): Promise<void> | undefined {
  const onOutcome = (): void => {
    end(span, execution.outcome);
  };
  const onThrow = (error: unknown): never => {
    end(span, thrown(error));
    throw error;
  };
  let pending;
  try {
    pending = next();
  } catch (error) {
    return onThrow(error);
  }
  if (!pending) onOutcome();
  return pending?.then(onOutcome, onThrow);
}

/** The first end counts, since a span that has ended records no more. */
function end(span: Span, outcome: Ending | undefined): void {
  if (!span.isRecording()) return;
  if (outcome) span.setAttributes({ 'samu.status': outcome.status, 'samu.success': outcome.isSuccess });
  // Any other failure is an answer, such as 'notFound', and should raise no alarm.
  if (outcome?.status === 'error' && !outcome.isSuccess) {
    span.setAttribute('error.type', isError(outcome.result) ? outcome.result.name : '_OTHER');
    span.setStatus({ code: otel.SpanStatusCode.ERROR });
  }
  span.end();
}
