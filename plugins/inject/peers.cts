// See plugins/peers for why this is CommonJS.
import type * as Tsyringe from 'tsyringe';

function load(): { peer: typeof Tsyringe } | { cause: unknown } {
  try {
    require('reflect-metadata');
    return { peer: require('tsyringe') as typeof Tsyringe };
  } catch (cause) {
    return { cause };
  }
}

export = load();
