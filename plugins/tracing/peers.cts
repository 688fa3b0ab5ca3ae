// CommonJS, because an ES module cannot catch its own failed import, and bundlers still follow `require`.
import type * as Api from '@opentelemetry/api';

function load(): typeof Api {
  try {
    return require('@opentelemetry/api') as typeof Api;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    throw Object.assign(
      new Error('samu/otel needs its peer. Run: npm install @opentelemetry/api', { cause }),
      { code: 'MISSING_PEER' },
    );
  }
}

export = load();
