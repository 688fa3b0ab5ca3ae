/** @module samu/testing */
export { conformance } from './conformance/index.js';
export { matchers } from './matchers.js';
export { withStub } from './stub.js';
export { createTestRuntime } from './test-runtime.js';

export type { ConformanceCase, ConformanceOptions } from './conformance/index.js';
export type { ServiceMatchers } from './matcher-types.js';
export type { TestRuntime, TestRuntimeOptions } from './test-runtime.js';
