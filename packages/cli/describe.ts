import type { Progress, Snapshot } from 'samu/durable';
import { clip, describeError, describeValue, formatCount } from './text.js';

const LONGEST_VALUE = 500;

export function hasEnded({ state }: Snapshot): boolean {
  return ['complete', 'failed', 'cancelled'].includes(state);
}

export function countEnded({ completed, failed, cancelled }: Progress): number {
  return completed + failed + cancelled;
}

export function describeProgress(progress: Progress): string {
  if (progress.total === 0) return '';
  const troubles = (['failed', 'cancelled'] as const)
    .filter((end) => progress[end] > 0)
    .map((end) => `${formatCount(progress[end])} ${end}`);
  return [`${formatCount(countEnded(progress))}/${formatCount(progress.total)}`, ...troubles].join(', ');
}

export function toCells({ id, name, state, progress }: Snapshot): string[] {
  return [id, clip(name, 60), clip(state, 60), describeProgress(progress)];
}

export function summarize(snapshot: Snapshot): string {
  return toCells(snapshot).join('  ').trimEnd();
}

/** A line for each of status, result and error that the command has. */
export function describeOutcome({ status, result, error }: Snapshot): string[] {
  return [
    ...(status === undefined ? [] : [labelled('status', status)]),
    ...(result === undefined ? [] : [labelled('result', describeValue(result))]),
    ...(error === undefined ? [] : [labelled('error', describeError(error))]),
  ];
}

export function labelled(label: string, text: string): string {
  return `${label}: ${clip(text, LONGEST_VALUE)}`;
}
