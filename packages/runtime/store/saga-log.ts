import { sagaRowId } from '../model/ids.js';
import { damaged } from '../model/record.js';
import type { LogEntry, SagaState } from '../model/saga-state.js';
import type { Connection } from './connection.js';

/** A saga's log from one page on, a page at a time, and last the tail. */
export async function* readLog(
  connection: Connection,
  id: string,
  { pages, tail }: SagaState,
  from: number,
): AsyncGenerator<{ entries: readonly LogEntry[]; chars: number }, void> {
  for await (const rows of connection.pages(pages - from, (index) => sagaRowId(id, from + index)))
    for (const row of rows) {
      const body = row?.body ?? damaged(id);
      yield { entries: JSON.parse(body) as LogEntry[], chars: body.length };
    }
  yield { entries: tail, chars: 0 };
}
