import { expectPeers } from '../../plugins/peers/index.js';
import loaded from './peers.cjs';

export const { common, core, rxjs, REQUEST_CONTEXT_ID } = expectPeers(
  'samu/nestjs',
  '@nestjs/common @nestjs/core rxjs',
  loaded,
);
