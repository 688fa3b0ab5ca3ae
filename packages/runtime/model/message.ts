import type { Ending } from './record.js';

/** What waits in an inbox. Values are encoded. */
export type Message = { readonly at: number } & (
  | ChildReport
  | Signal
  | { readonly type: 'resume' }
  /** See `Revival`. */
  | { readonly type: 'revived' }
  /** A cancelled descendant whose own parent will not hear of that, and so cannot revive it. */
  | { readonly type: 'orphan'; readonly id: string }
  /** Never stored: it stands for a text that cannot be read. */
  | { readonly type: 'damaged' }
);

export interface ChildReport extends Ending {
  readonly type: 'child';
  readonly id: string;
  readonly name: string;
  /** Whether an ancestor cancelled it, which took until now. */
  readonly isLate?: boolean | undefined;
  /** What a saga has to know of its step. */
  readonly step?: StepReport | undefined;
}

export interface StepReport {
  readonly hasBegun: boolean;
  readonly isRefused?: true | undefined;
  readonly late?: Ending['late'];
  /** If its own hooks or its cleanup failed, how it would have ended otherwise. */
  readonly cause?: Ending | undefined;
  readonly owesEnsure?: boolean | undefined;
}

export interface Signal {
  readonly type: 'signal';
  readonly name: string;
  readonly payload: string | undefined;
  /** What it added to the row's `unread`. Format 1 did not count it. */
  readonly bytes?: number;
}

const TYPES = ['child', 'signal', 'resume', 'revived', 'orphan'];

export function parseMessage(text: string): Message {
  try {
    const message = JSON.parse(text) as Message;
    if (TYPES.includes(message.type)) return message;
  } catch {
    // It is damaged as well.
  }
  return { type: 'damaged', at: 0 };
}

export function post(id: string, message: Message): { id: string; message: string } {
  return { id, message: JSON.stringify(message) };
}
