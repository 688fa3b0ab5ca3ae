// W3C Trace Context, written here and not by the global propagator: that may be unset, or store baggage.
import type { Context } from '@opentelemetry/api';
import { otel } from './otel.js';

export interface TraceHeaders {
  traceparent: string | undefined;
  tracestate: string | undefined;
}

const TRACEPARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

/** Outside a trace `traceparent` is empty, which keeps a step out of any trace that its worker is in. */
export function activeHeaders(): Partial<TraceHeaders> {
  const active = otel.trace.getSpanContext(otel.context.active());
  if (!active || !otel.isSpanContextValid(active)) return { traceparent: '' };
  const { traceId, spanId, traceFlags, traceState } = active;
  const traceparent = `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`;
  return traceState ? { traceparent, tracestate: traceState.serialize() } : { traceparent };
}

/** As the standard asks, a malformed `traceparent` begins a new trace. */
export function parentContext({ traceparent, tracestate }: TraceHeaders): Context {
  if (traceparent === undefined) return otel.context.active();
  const [, traceId, spanId, flags] = TRACEPARENT.exec(traceparent) ?? [];
  if (!traceId || !spanId || !flags) return otel.ROOT_CONTEXT;
  return otel.trace.setSpanContext(otel.ROOT_CONTEXT, {
    traceId,
    spanId,
    traceFlags: parseInt(flags, 16),
    isRemote: true,
    ...(tracestate && { traceState: otel.createTraceState(tracestate) }),
  });
}
