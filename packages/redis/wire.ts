// What the scripts take and give, as the runtime's values.
// ioredis spends more on each argument than on a kilobyte of it, so many texts go as one, with a NUL between them.
import { isRecordRow, isSagaRow } from '../runtime/model/ids.js';
import type { Census, Change, Claim, ListQuery, Phase, Row, StoredRow } from '../runtime/store/contract.js';
import { DEFAULT_QUEUE, phaseOf, toGroup } from '../runtime/store/rules.js';

/** A new batch, which needs a job. */
export interface Offer {
  readonly id: string;
  readonly rank: number;
  readonly queue: string;
}

type Word = string | number | false;

export type CensusAnswer = [sizes: Word[], oldest: Word[], ends: Word[]];

/** What follows a head's flag for listening. */
const MARKS: Partial<Record<Phase, string>> = { running: 'r', heldBack: 'h' };

export function toOffers(words: readonly (string | number)[]): Offer[] {
  const offers: Offer[] = [];
  for (let at = 0; at < words.length; at += 3)
    offers.push({ id: words[at] as string, rank: words[at + 1] as number, queue: words[at + 2] as string });
  return offers;
}

/** Changes in the form that scripts/write.ts describes. */
export function toOperations(changes: readonly Change[]): { operations: string; texts: string } {
  const list: Word[] = [];
  const texts: string[] = [];
  const ids: string[] = [];
  for (const { expect, put = [], consume, post = [], tally = [], remove = [], receipt = false } of changes) {
    const start = list.length;
    list.push(0, put.length + post.length, receipt, expect.length);
    for (const { id, revision, orStateOutside: states } of expect)
      list.push(id, revision ?? false, states ? ` ${states.join(' ')} ` : false);
    if (consume) list.push('consume', consume.id, consume.count);
    for (const row of put) {
      const mark = MARKS[row.phase ?? 'waiting'] ?? '';
      list.push(
        'put',
        row.id,
        row.revision,
        String(row.dueAt ?? '-'),
        row.listens ? '1' : '0',
        mark,
        toAbout(row),
      );
      texts.push(row.body);
      ids.push(row.id);
    }
    for (const { id, message } of post) {
      list.push('post', id);
      texts.push(message);
    }
    for (const { id, total, completed, failed, cancelled, unread = 0 } of tally)
      list.push('tally', id, total, completed, failed, cancelled, unread);
    for (const id of remove) list.push('remove', id);
    if (receipt) list.push('receipt', receipt);
    list[start] = list.length - start;
  }
  return { operations: JSON.stringify([list, ids]), texts: texts.join('\0') };
}

/** Whether a change adds commands or signals. A full Redis takes all others, since those are how it is emptied. */
export function needsRoom({ expect, put = [], remove = [], receipt }: Change): boolean {
  if (put.length === 0) return receipt !== undefined;
  const isReplaced = ({ id }: Row): boolean =>
    expect.some((each) => each.id === id && each.revision !== null);
  return (
    remove.length === 0 && !put.every((row) => isReplaced(row) || isSagaRow(row.id) || isRecordRow(row.id))
  );
}

function toAbout({ kind, name, state, rank, priority = 0, queue = DEFAULT_QUEUE }: Row): string {
  const about = `${kind} ${name} ${state} ${rank}`;
  return priority === 0 && queue === DEFAULT_QUEUE ? about : `${about} ${priority} ${queue}`;
}

export function toStoredRow(id: string, head: string, body: string, tally: string): StoredRow {
  const [revision = '', due, flags = '', , claims, sequence, kind, name = '', state = '', rank] =
    head.split(' ');
  const [total = 0, completed = 0, failed = 0, cancelled = 0, unread = 0] = JSON.parse(tally) as number[];
  const progress = { total, completed, failed, cancelled };
  return {
    id,
    revision,
    kind: kind as Row['kind'],
    name,
    state,
    body,
    rank: Number(rank),
    sequence: Number(sequence),
    progress,
    unread,
    phase: phaseOf({ state, phase: claims === '0' ? toPhase(flags.slice(1)) : 'running' }, due === '0'),
    dueAt: due === '-' ? null : Number(due),
  };
}

function toPhase(mark: string): Phase {
  return mark === MARKS.running ? 'running' : mark === MARKS.heldBack ? 'heldBack' : 'waiting';
}

/** The words that the key of a listed group has. */
export function toWanted({ rootsOnly, name, state, queue, phase }: ListQuery): string {
  return JSON.stringify(
    [rootsOnly ? 'root' : undefined, name, state, queue, phase].map((word) => word ?? false),
  );
}

export function toCensus([sizes, oldest, ends]: CensusAnswer): Census {
  return {
    groups: toPairs(sizes).map(([key, count]) => ({ ...toGroup(key), count })),
    oldest: toPairs(oldest).map(([queue, since]) => ({ queue, since })),
    ends: toPairs(ends).map(([field, count]) => {
      const [minute, state = ''] = field.split(' ');
      return { minute: Number(minute), state, count };
    }),
  };
}

function toPairs(words: readonly Word[]): [string, number][] {
  return Array.from({ length: words.length / 2 }, (_, at) => [
    String(words[2 * at]),
    Number(words[2 * at + 1]),
  ]);
}

/** Each row is a line, its body, and its messages. A line is the id, the time since which it was due, the number of messages, and the head. */
export function toClaims(answer: string): Claim[] {
  const texts = answer === '' ? [] : answer.split('\0');
  const claims: Claim[] = [];
  for (let at = 0; at < texts.length;) {
    const [id = '', since, count, revision = '', , , , claimed, , kind, name = '', state = '', rank] = (
      texts[at++] as string
    ).split(' ');
    const body = texts[at++] as string;
    const inbox = texts.slice(at, (at += Number(count)));
    claims.push({
      id,
      revision,
      kind: kind as Row['kind'],
      name,
      state,
      body,
      rank: Number(rank),
      claims: Number(claimed),
      inbox,
      dueSince: Number(since),
    });
  }
  return claims;
}
