// Brings a worker to where a stored saga stands, or says why it must leave it alone.
import type { Known } from '../model/known.js';
import { sagaRowId } from '../model/ids.js';
import { damaged, type CommandRecord } from '../model/record.js';
import { isSettled, NEW_SAGA, type LogEntry, type Outline } from '../model/saga-state.js';
import { summarize } from '../model/thrown.js';
import { decode } from '../model/values.js';
import { readLog } from '../store/saga-log.js';
import type { Pool } from '../worker/pool.js';
import { keep, take, type Kept } from './kept.js';
import { agree, migrateSaga } from './migrate.js';
import { Progress } from './progress.js';
import { Replay } from './replay.js';
import type { Values } from './tasks.js';

export interface Loaded {
  readonly progress: Progress;
  /** To be called once all that the turn did is committed. */
  keep(record: CommandRecord): void;
}

/** What a kept replay has not had yet, or without one all that is stored. */
interface Unread {
  readonly attributes: string | undefined;
  readonly entries: readonly LogEntry[];
  readonly chars: number;
}

/** A string is the reason why this worker cannot run the saga. */
export async function load(
  pool: Pool,
  known: Known,
  id: string,
  record: CommandRecord,
): Promise<Loaded | string> {
  const { connection, catalog } = pool;
  const { spec, createdAt, position, saga = NEW_SAGA } = record;
  const plan = catalog.planOf(known);
  const misfit = `'${known.name}' has other steps than the stored saga.`;
  const isMigrating = spec.version < known.version;
  if (!plan || (spec.plan !== plan.fingerprint && spec.plan !== '' && !isMigrating)) return misfit;

  const key = `${id} ${createdAt} ${saga.round} ${known.edition}`;
  const kept = take(pool, key);
  const isInRecord = !saga.hasAttributesRow && saga.pages === saga.first;
  const { attributes, entries, chars } = isInRecord
    ? { attributes: spec.attributes, entries: saga.tail, chars: 0 }
    : await readRest(pool, id, record, kept);
  const plans = entries.filter((entry) => entry.id === 'plan');
  let outline: readonly Outline[] = plans.at(-1)?.outline ?? plan.outline;
  if (isMigrating) {
    const tasks = [...entries.filter(isSettled), ...saga.open].map((task) => task.id);
    if (!agree(outline, plan.outline, tasks)) return misfit;
    // A saga that has closed can only be unwound, and gains no step.
    if (!tasks.includes(':close')) ({ outline } = plan);
  }

  try {
    const { codecs } = connection;
    const first = (decode(plans.find(({ former }) => former)?.former ?? attributes, codecs) ?? {}) as Values;
    const replay =
      kept?.replay ?? new Replay(known.serviceClass, first, outline.length, spec.isStep === true, codecs);
    if (
      !entries.every((entry) => replay.apply(entry)) ||
      saga.open.some((open) => !replay.tasks.has(open.id))
    )
      return misfit;

    const progress = new Progress(id, record, replay, connection.now);
    if (!replay.outline && !saga.hasAttributesRow) progress.keepAttributes(spec.attributes);
    if (isMigrating) migrateSaga(progress, known, outline, position.state);
    else if (!replay.outline) progress.log({ id: 'plan', outline });
    if (spec.plan !== plan.fingerprint) progress.spec = { ...progress.spec, plan: plan.fingerprint };
    const stray = findStray(known, replay.root.attributes as Values);
    if (stray !== undefined) return `'${known.name}' has no attribute '${stray}'.`;
    return {
      progress,
      keep({ saga: now, ending }) {
        if (now && !ending && (now.pages > now.first || now.hasAttributesRow))
          keep(pool, key, {
            replay,
            page: now.pages,
            skip: now.tail.length,
            chars: chars + progress.rowChars,
          });
      },
    };
  } catch (error) {
    return `'${known.name}' cannot read the stored saga. ${summarize(error)}`;
  }
}

async function readRest(
  { connection }: Pool,
  id: string,
  { spec, saga = NEW_SAGA }: CommandRecord,
  kept: Kept | undefined,
): Promise<Unread> {
  let attributes = kept ? undefined : spec.attributes;
  if (!kept && saga.hasAttributesRow)
    attributes = ((await connection.read(sagaRowId(id, 'a'))) ?? damaged(id)).body;
  let chars = kept?.chars ?? attributes?.length ?? 0;
  const entries: LogEntry[] = [];
  for await (const page of readLog(connection, id, saga, kept?.page ?? saga.first)) {
    entries.push(...page.entries);
    chars += page.chars;
  }
  return { attributes, entries: entries.slice(kept?.skip), chars };
}

/** One of a later deploy that has no value is dropped, since this class can do without it. */
function findStray({ accepted }: Known, attributes: Values): string | undefined {
  for (const [name, value] of Object.entries(attributes)) {
    if (accepted?.has(name) !== false) continue;
    if (value !== undefined) return name;
    Reflect.deleteProperty(attributes, name);
  }
  return undefined;
}
