import type { Catalog } from '../model/catalog.js';
import { toCommand } from '../model/changes.js';
import { NEW_SAGA, type LogEntry } from '../model/saga-state.js';
import { toSagaSteps, type SagaStep } from '../model/saga-steps.js';
import type { Connection } from '../store/connection.js';
import { readLog } from '../store/saga-log.js';

/** Before its first step a saga has stored no outline, so that is taken from its class, if this runtime has it. */
export async function steps(connection: Connection, catalog: Catalog, id: string): Promise<SagaStep[]> {
  const { record } = toCommand(await connection.require(id));
  if (record.spec.plan === undefined) return [];
  const { saga = NEW_SAGA, spec } = record;
  const log: LogEntry[] = [];
  for await (const { entries } of readLog(connection, id, saga, saga.first)) log.push(...entries);
  const known = catalog.named(spec.name);
  const plan = known && catalog.planOf(known);
  const outline = plan && ['', plan.fingerprint].includes(spec.plan ?? '') ? plan.outline : [];
  return toSagaSteps(id, record, log, outline);
}
