import type * as Api from '@opentelemetry/api';
import { expectPeers } from '../peers/index.js';
import loaded from './peers.cjs';

export const otel: typeof Api = expectPeers('samu/otel', '@opentelemetry/api', loaded);
