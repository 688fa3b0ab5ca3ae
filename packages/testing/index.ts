export { conformance } from './conformance/index.js';
export { createTestRuntime } from './test-runtime.js';

export type { ConformanceCase, ConformanceOptions } from './conformance/index.js';
export type { TestRuntime, TestRuntimeOptions } from './test-runtime.js';
