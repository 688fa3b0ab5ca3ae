/** @module samu/http */
export { toNodeHandler } from './node-handler.js';
export { progressResponse } from './progress-response.js';
export { requestScope } from './request-scope.js';
export { toResponse } from './to-response.js';

export type { NodeHandler } from './node-handler.js';
export type { ProgressOptions } from './progress-response.js';
export type { RequestScope, RequestScopeOptions } from './request-scope.js';
export type { ResponseOptions } from './to-response.js';
