/** @module samu/nestjs */
export { inject, token } from './inject.js';
export { SamuModule, SamuRuntime } from './module.js';

export type { Injected, InjectTypes } from '../../plugins/readers/index.js';
export type { InjectOptions } from './inject.js';
export type { SamuAsyncOptions, SamuOptions } from './options.js';
