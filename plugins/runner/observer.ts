// How a plugin learns of the steps that a runtime's workers run.

export type StepOutcome = 'succeeded' | 'failed' | 'threw' | 'timed_out' | 'interrupted';

/** One attempt of one step. Times are in milliseconds. */
export interface StepReport {
  /** The persistence name of its command. */
  readonly name: string;
  readonly queue: string;
  readonly outcome: StepOutcome;
  readonly duration: number;
  /** How long it had been due when it began, if the backend tells. */
  readonly wait: number | undefined;
}

export type StepObserver = (report: StepReport) => void;

export interface ObservableRuntime {
  /** Gives a function that removes the observer. */
  '~observe'(observer: StepObserver): () => void;
}
