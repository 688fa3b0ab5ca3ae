// Brings a worker to where a stored saga stands, or says why it must leave it alone.
import type { Known } from '../model/catalog.js';
import { sagaRowId } from '../model/ids.js';
import { damaged, type CommandRecord } from '../model/record.js';
import type { SagaPlan } from '../model/saga-plan.js';
import { NEW_SAGA, type LogEntry, type SagaState } from '../model/saga-state.js';
import { summarize } from '../model/thrown.js';
import { copyDecoded, decode, encode } from '../model/values.js';
import { readLog } from '../store/saga-log.js';
import { upgrade } from '../worker/migrate.js';
import type { Pool } from '../worker/pool.js';
import { PAGE_CHARS, Progress } from './progress.js';
import { Replay, stepsReachedBy } from './replay.js';
import type { Values } from './tasks.js';

/** A worker keeps the replays of long sagas between turns, up to this size of their logs, and for this long. */
const KEPT_CHARS = 2 ** 25;
const KEPT_MS = 600_000;

interface Kept {
  readonly replay: Replay;
  /** The replay has had the pages before `page`, and `skip` entries more. */
  readonly page: number;
  readonly skip: number;
  readonly chars: number;
  readonly at: number;
}

const keptByPool = new WeakMap<Pool, { readonly replays: Map<string, Kept>; chars: number }>();

export interface Loaded {
  readonly progress: Progress;
  /** To be called once all that the turn did is committed, so that the next one reads only what is new. */
  keep(record: CommandRecord): void;
}

/** A string is the reason why this worker cannot run the saga. */
export async function load(
  pool: Pool,
  known: Known,
  id: string,
  record: CommandRecord,
): Promise<Loaded | string> {
  const { connection, catalog } = pool;
  const { spec, createdAt, saga = NEW_SAGA } = record;
  const plan = catalog.planOf(known);
  const misfit = `'${known.name}' has other steps than the stored saga.`;
  const isMigrating = spec.version < known.version;
  if (!plan || (spec.plan !== plan.fingerprint && spec.plan !== '' && !isMigrating)) return misfit;

  const key = `${id} ${createdAt} ${saga.round}`;
  const kept = take(pool, key);
  let { chars = 0, skip = 0 } = kept ?? {};
  let text = spec.attributes;
  if (!kept && saga.hasAttributesRow)
    text = ((await connection.read(sagaRowId(id, 'a'))) ?? damaged(id)).body || undefined;
  chars += kept ? 0 : (text?.length ?? 0);
  const pages: (readonly LogEntry[])[] = [];
  const from = kept?.page ?? saga.first;
  if (from === saga.pages) pages.push(saga.tail);
  else
    for await (const page of readLog(connection, id, saga, from)) {
      pages.push(page.entries);
      chars += page.chars;
    }

  try {
    const { codecs } = connection;
    const replay =
      kept?.replay ??
      new Replay(known.serviceClass, (decode(text, codecs) ?? {}) as Values, spec.isStep === true, codecs);
    for (const entries of pages)
      for (const entry of entries) if (skip-- <= 0 && !replay.apply(entry)) return misfit;
    if (saga.open.some((open) => !replay.tasks.has(open.id)) || (isMigrating && !fits(replay, saga, plan)))
      return misfit;

    const progress = new Progress(id, record, replay, connection.now);
    if (isMigrating) migrate(progress, known, plan, record);
    else if (!replay.outline) {
      progress.log({ id: 'plan', outline: plan.outline });
      if (!saga.hasAttributesRow) progress.keepAttributes(spec.attributes);
    }
    if (progress.spec.plan !== plan.fingerprint) progress.spec = { ...progress.spec, plan: plan.fingerprint };
    const stray = findStray(known, replay.root.attributes as Values);
    if (stray !== undefined) return `'${known.name}' has no attribute '${stray}'.`;
    return {
      progress,
      keep({ saga: now, ending }) {
        if (!now || ending || (now.pages === now.first && !now.hasAttributesRow)) return;
        const grown = (now.pages - saga.pages) * PAGE_CHARS;
        put(pool, key, {
          replay,
          page: now.pages,
          skip: now.tail.length,
          chars: chars + grown,
          at: performance.now(),
        });
      },
    };
  } catch (error) {
    return `'${known.name}' cannot read the stored saga. ${summarize(error)}`;
  }
}

/** A new version may change the steps that the saga has not reached. */
function fits({ outline = [], reached }: Replay, { open }: SagaState, plan: SagaPlan): boolean {
  const count = Math.max(reached, ...open.map(({ id }) => stepsReachedBy(id)));
  return JSON.stringify(outline.slice(0, count)) === JSON.stringify(plan.outline.slice(0, count));
}

/** `migrate` gets the scope as `data`. An attribute that it changes is changed in the scope too. */
function migrate(
  progress: Progress,
  known: Known,
  { outline }: SagaPlan,
  { spec, position }: CommandRecord,
): void {
  const { replay } = progress;
  const { codecs, root } = replay;
  const { name } = known.serviceClass;
  const values = { attributes: root.attributes, data: Object.fromEntries(replay.scope) };
  const stored = copyDecoded(values, new Map(), codecs) as Record<'attributes' | 'data', Values>;
  const before = { ...stored.attributes };
  const { attributes, data } = upgrade(known, { ...stored, version: spec.version, state: position.state });
  const changed = Object.entries(attributes).filter(([key, value]) => !Object.is(value, before[key]));
  const scope = root.ran ? { ...data, ...Object.fromEntries(changed) } : {};
  progress.log({ id: 'plan', outline, value: encode({ attributes, scope }, name, 'migrated', codecs) });
  progress.spec = { ...spec, version: known.version };
  progress.keepAttributes(encode(attributes, name, 'attributes', codecs));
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

/** A turn has its replay to itself, so that one which fails to commit leaves nothing behind. */
function take(pool: Pool, key: string): Kept | undefined {
  const all = keptByPool.get(pool);
  const kept = all?.replays.get(key);
  if (all?.replays.delete(key)) all.chars -= kept?.chars ?? 0;
  return kept;
}

function put(pool: Pool, key: string, kept: Kept): void {
  take(pool, key);
  const all = keptByPool.get(pool) ?? { replays: new Map<string, Kept>(), chars: 0 };
  keptByPool.set(pool, all);
  for (const [oldest, { at }] of all.replays) {
    if (all.chars + kept.chars <= KEPT_CHARS && kept.at - at < KEPT_MS) break;
    take(pool, oldest);
  }
  all.replays.set(key, kept);
  all.chars += kept.chars;
}
