import type { Attributes, BatchObservableResult, Meter, ObservableGauge } from '@opentelemetry/api';
import { otel } from './otel.js';

/** A backend that hangs must not hold up the export of all other metrics. */
const STATS_MS = 2000;

/** The counts of `stats`, each with its name as an attribute. */
const PHASES = [
  ['due', 'due'],
  ['running', 'running'],
  ['waiting', 'waiting'],
  ['heldBack', 'held_back'],
  ['failed', 'failed'],
] as const;

/** The part of a `Runtime` that the backlog is read from. */
export interface CountingRuntime {
  stats(): Promise<{
    readonly commands: readonly {
      readonly name: string;
      readonly queue: string;
      readonly due: number;
      readonly running: number;
      readonly waiting: number;
      readonly heldBack: number;
      readonly failed: number;
    }[];
    readonly queues: readonly { readonly name: string; readonly oldestDueAge: number | undefined }[];
  }>;
}

type Backlog = Awaited<ReturnType<CountingRuntime['stats']>>;

/** Gives a function that ends the observation. */
export function observeBacklog(meter: Meter, runtime: CountingRuntime, common: Attributes): () => void {
  const counts = new Series(
    meter.createObservableGauge('samu.command.count', {
      description: 'The stored commands that have not ended, or have failed.',
      unit: '{command}',
      valueType: otel.ValueType.INT,
    }),
  );
  const ages = new Series(
    meter.createObservableGauge('samu.queue.oldest_due_age', {
      description: 'How long the oldest due command of a queue has been due.',
      unit: 's',
    }),
  );
  let hasWarned = false;

  const observe = async (result: BatchObservableResult): Promise<void> => {
    let backlog: Backlog;
    try {
      backlog = await readBacklog(runtime);
    } catch (error) {
      // Zeros would say that all is well.
      if (!hasWarned) otel.diag.warn('Samu cannot read its backlog.', error);
      hasWarned = true;
      return;
    }
    hasWarned = false;
    for (const command of backlog.commands) {
      const ofCommand = { ...common, 'samu.command.name': command.name, 'samu.queue.name': command.queue };
      for (const [key, phase] of PHASES)
        counts.set(command[key], { ...ofCommand, 'samu.command.phase': phase });
    }
    for (const { name, oldestDueAge = 0 } of backlog.queues)
      ages.set(oldestDueAge / 1000, { ...common, 'samu.queue.name': name });
    counts.flush(result);
    ages.flush(result);
  };

  const gauges = [counts.gauge, ages.gauge];
  meter.addBatchObservableCallback(observe, gauges);
  return () => meter.removeBatchObservableCallback(observe, gauges);
}

function readBacklog(runtime: CountingRuntime): Promise<Backlog> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Backlog>((resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`The backend took more than ${STATS_MS} ms.`)), STATS_MS);
    runtime.stats().then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}

/** The SDK repeats the last value of a series that is no longer observed, so one whose commands are gone gets a zero. */
class Series {
  private readonly points = new Map<string, { value: number; readonly attributes: Attributes }>();

  constructor(readonly gauge: ObservableGauge) {}

  set(value: number, attributes: Attributes): void {
    this.points.set(JSON.stringify(attributes), { value, attributes });
  }

  flush(result: BatchObservableResult): void {
    for (const point of this.points.values()) {
      result.observe(this.gauge, point.value, point.attributes);
      point.value = 0;
    }
  }
}
