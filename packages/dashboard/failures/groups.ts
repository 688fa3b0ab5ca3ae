import type { Runtime, Snapshot } from 'samu/durable';
import { signatureOf } from './signature.js';

/** No store counts by error, so only this many failures are grouped, whatever the store holds. */
const SAMPLE_SIZE = 200;

export interface FailureGroup {
  readonly signature: string;
  /** Newest first. */
  readonly members: [Snapshot, ...Snapshot[]];
}

export interface Sample {
  /** Largest first. */
  readonly groups: FailureGroup[];
  readonly size: number;
  /** Whether there are no failures beyond it. */
  readonly isWhole: boolean;
}

export async function sampleFailures(runtime: Runtime, name: string | undefined): Promise<Sample> {
  const { items, next } = await runtime.list({ name, state: 'failed', limit: SAMPLE_SIZE });
  const bySignature = new Map<string, FailureGroup>();
  for (const command of items) {
    const signature = signatureOf(command);
    const group = bySignature.get(signature);
    if (group) group.members.push(command);
    else bySignature.set(signature, { signature, members: [command] });
  }
  const groups = [...bySignature.values()].sort((a, b) => b.members.length - a.members.length);
  return { groups, size: items.length, isWhole: next === undefined };
}
