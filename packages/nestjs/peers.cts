// See plugins/peers for why this is CommonJS.
import type * as Common from '@nestjs/common';
import type * as Core from '@nestjs/core';
import type * as Rxjs from 'rxjs';

interface Peers {
  readonly common: typeof Common;
  readonly core: typeof Core;
  readonly rxjs: typeof Rxjs;
  /** Under this key a request keeps its context id. Nest's own transports import it from the same file. */
  readonly REQUEST_CONTEXT_ID: symbol;
}

function load(): { peer: Peers } | { cause: unknown } {
  try {
    const common = require('@nestjs/common') as typeof Common;
    const core = require('@nestjs/core') as typeof Core;
    const { REQUEST_CONTEXT_ID } = require('@nestjs/core/router/request/request-constants.js') as Peers;
    return { peer: { common, core, rxjs: require('rxjs') as typeof Rxjs, REQUEST_CONTEXT_ID } };
  } catch (cause) {
    return { cause };
  }
}

export = load();
