// `import 'samu/register'` makes every plugin of samu/plugins usable, and typed, by name.
import { registerPlugin } from 'samu';
import {
  assertions,
  context,
  executionCache,
  failureCause,
  loading,
  output,
  persistedResult,
  pipelines,
  policies,
  rescue,
  resultYielding,
  rollback,
  scopes,
  sentry,
  status,
  strict,
  validation,
  wrapErrors,
} from './index.js';

const builtIn = {
  assertions,
  context,
  executionCache,
  failureCause,
  loading,
  output,
  persistedResult,
  pipelines,
  policies,
  rescue,
  resultYielding,
  rollback,
  scopes,
  sentry,
  status,
  strict,
  validation,
  wrapErrors,
};

type BuiltIn = typeof builtIn;

declare module 'samu' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface PluginRegistry extends BuiltIn {}
}

// Defining a plugin registers it, but a bundler drops a module whose exports nothing reads.
for (const [name, plugin] of Object.entries(builtIn)) registerPlugin(name, plugin);
