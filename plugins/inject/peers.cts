// CommonJS, because an ES module cannot catch its own failed import, and bundlers still follow `require`.
import type * as Tsyringe from 'tsyringe';

function load(): typeof Tsyringe {
  try {
    require('reflect-metadata');
    return require('tsyringe') as typeof Tsyringe;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    throw Object.assign(
      new Error('samu/tsyringe needs its peers. Run: npm install tsyringe reflect-metadata', { cause }),
      { code: 'MISSING_PEER' },
    );
  }
}

export = load();
