// W3C Trace Context, written here and not by the global propagator: that may be unset, or store baggage.
import type { Context, SpanContext } from '@opentelemetry/api';
import { otel } from './otel.js';

export interface TraceHeaders {
  traceparent: string | undefined;
  tracestate: string | undefined;
}

const TRACEPARENT = /^[ \t]*(?!ff)([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-.*)?[ \t]*$/;

/** Outside a trace `traceparent` is empty, which keeps a step out of any trace that its worker is in. */
export function activeHeaders(): Partial<TraceHeaders> {
  const active = otel.trace.getSpanContext(otel.context.active());
  if (!active || !otel.isSpanContextValid(active)) return { traceparent: '' };
  const { traceId, spanId, traceFlags, traceState } = active;
  const traceparent = `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`;
  return traceState ? { traceparent, tracestate: traceState.serialize() } : { traceparent };
}

/** The baggage of `base` stays. As the standard asks, a malformed `traceparent` begins a new trace. */
export function parentContext({ traceparent, tracestate }: TraceHeaders, base: Context): Context {
  if (traceparent === undefined) return base;
  const parent = parse(traceparent);
  if (!parent || !otel.isSpanContextValid(parent)) return otel.trace.deleteSpan(base);
  return otel.trace.setSpanContext(base, {
    ...parent,
    ...(tracestate && { traceState: otel.createTraceState(tracestate) }),
  });
}

/** A later version begins as version 00 does, and may add fields. Of its flags, only `sampled` is known. */
function parse(traceparent: string): SpanContext | undefined {
  const [, version, traceId, spanId, flags, added] = TRACEPARENT.exec(traceparent) ?? [];
  const isLater = version !== '00';
  if (!traceId || !spanId || !flags || (added && !isLater)) return undefined;
  const traceFlags = parseInt(flags, 16) & (isLater ? otel.TraceFlags.SAMPLED : 0xff);
  return { traceId, spanId, traceFlags, isRemote: true };
}
