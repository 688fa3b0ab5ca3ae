import { CommandStateError } from 'samu/durable';

export const OUTCOMES = ['retried', 'steps', 'below', 'changed', 'unreadable'] as const;

/** What "retry all" made of one command: it was retried, or why it was not. */
export type Outcome = (typeof OUTCOMES)[number];
export type Outcomes = Record<Outcome, number>;

/** The counts travel in forms and addresses, so anything but a count is taken as none. */
export function readOutcomes(fields: URLSearchParams): Outcomes {
  const countOf = (text: string | null): number => (/^\d{1,12}$/.test(text ?? '') ? Number(text) : 0);
  return Object.fromEntries(OUTCOMES.map((key) => [key, countOf(fields.get(key))])) as Outcomes;
}

export function toFields(outcomes: Outcomes): Record<string, string> {
  return Object.fromEntries(OUTCOMES.map((key) => [key, String(outcomes[key])]));
}

/** Only its sentence tells why a retry is refused. An error that is not about this one command is thrown on. */
export function outcomeOf(error: unknown): Outcome {
  if (error instanceof CommandStateError && ['NOT_RETRYABLE', 'NOT_FOUND'].includes(error.code)) {
    if (error.message.includes(' is a step of a saga')) return 'steps';
    return error.message.includes(' is below ') ? 'below' : 'changed';
  }
  if (error instanceof Error && / is damaged|Upgrade Samu/.test(error.message)) return 'unreadable';
  throw error;
}
