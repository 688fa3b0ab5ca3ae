// instrumentation.ts
export async function register() {
  if (process.env.NEXT_RUNTIME === 'nodejs' && process.env.WORKER !== 'off') {
    const { runtime } = await import('./samu.config');
    runtime.work();
  }
}
