export * from 'samu';
export * from 'samu/durable';
export * from 'samu/http';
export * from 'samu/plugins';
export * from 'samu/tsyringe';
export { StoredRuntime } from '../../packages/runtime/runtime.js';
