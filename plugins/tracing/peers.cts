// See plugins/peers for why this is CommonJS.
import type * as Api from '@opentelemetry/api';

function load(): { peer: typeof Api } | { cause: unknown } {
  try {
    return { peer: require('@opentelemetry/api') as typeof Api };
  } catch (cause) {
    return { cause };
  }
}

export = load();
