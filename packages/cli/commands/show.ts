import type { HistoryEntry, Snapshot } from 'samu/durable';
import { describeOutcome, labelled, summarize } from '../describe.js';
import { CliError, EXIT } from '../errors.js';
import { describeSteps, readSteps } from '../steps.js';
import { clip, describeValue, toColumns } from '../text.js';
import { drawBranches, readTree } from '../tree.js';
import type { Subcommand } from '../types.js';
import { describeWaits, readWaits } from '../waits.js';

const LATEST_EVENTS = 10;

export const show: Subcommand = {
  about: 'Show a command with its tree of children, steps, data and history',
  args: ['<id>'],
  flags: {},
  prepare: (input) => async (runtime, output) => {
    const id = input.arg(0);
    const snapshot = await runtime.get(id);
    if (!snapshot)
      throw new CliError('NOT_FOUND', `There is no command ${JSON.stringify(id.slice(0, 100))}.`);
    const [tree, history, steps, waitsFor] = await Promise.all([
      readTree(runtime, snapshot),
      runtime.history(id),
      readSteps(runtime, id),
      readWaits(runtime, id),
    ]);
    const details = [
      ...describeOutcome(snapshot),
      ...describeWaits(waitsFor),
      ...describeData(snapshot),
      ...describeSteps(steps),
      ...describeHistory(history),
    ];
    output.print({ ...tree, history, steps, waitsFor }, [
      summarize(snapshot),
      ...drawBranches(tree),
      '',
      ...details,
    ]);
    return EXIT.ok;
  },
};

function describeData({ data }: Snapshot): string[] {
  return Object.keys(data).length > 0 ? [labelled('data', describeValue(data))] : [];
}

function describeHistory(history: HistoryEntry[]): string[] {
  const rows = history
    .slice(-LATEST_EVENTS)
    .map(({ at, event, state, detail }) => [
      `  ${at.toISOString()}`,
      event,
      clip(state, 60),
      clip(detail ?? '', 120),
    ]);
  return [
    history.length > LATEST_EVENTS ? `history (the latest ${LATEST_EVENTS}):` : 'history:',
    ...toColumns(rows),
  ];
}
