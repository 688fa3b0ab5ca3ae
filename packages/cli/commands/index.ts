import type { Subcommand } from '../types.js';
import { cancel } from './cancel.js';
import { dashboard } from './dashboard.js';
import { list } from './list.js';
import { migrate } from './migrate.js';
import { pause } from './pause.js';
import { prune } from './prune.js';
import { retry } from './retry.js';
import { schedules } from './schedules.js';
import { show } from './show.js';
import { signal } from './signal.js';
import { start } from './start.js';
import { stats } from './stats.js';
import { unpause } from './unpause.js';
import { watch } from './watch.js';
import { worker } from './worker.js';

export const subcommands: ReadonlyMap<string, Subcommand> = new Map(
  Object.entries({
    worker,
    start,
    list,
    show,
    watch,
    signal,
    retry,
    cancel,
    prune,
    dashboard,
    stats,
    schedules,
    pause,
    unpause,
    migrate,
  }),
);
