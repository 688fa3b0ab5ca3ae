// Benchmarks measure the built package, as users get it.
export * from '../../dist/packages/core/index.js';
export * from '../../dist/plugins/index.js';
