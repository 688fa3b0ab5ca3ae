import { issuesOf, UsageError, type AnyServiceClass, type InputOf } from 'samu';
import type { Catalog } from '../model/catalog.js';
import type { Codecs } from '../model/codecs.js';
import { hashedId } from '../model/ids.js';
import { toNewCommand, withDefaults } from '../model/known.js';
import type { NewCommand } from '../model/record.js';
import { encode } from '../model/values.js';
import { checkOptions, invalid } from '../support/errors.js';
import { toNextTime } from './croner.js';

export interface ScheduleOptions {
  /** An IANA name, such as `'Europe/Paris'`. The default is `'UTC'`. */
  readonly timeZone?: string | undefined;
  /** Whether a tick starts its command though that of the last tick has not ended. */
  readonly overlap?: boolean | undefined;
}

/** What `schedule` gives, for `createRuntime`. */
export interface Schedule {
  /** @hidden */
  readonly '~schedule': readonly [
    name: string,
    cron: string,
    serviceClass: unknown,
    attributes?: unknown,
    options?: unknown,
  ];
}

/** Starts a command at the times of a cron expression. `name` identifies the schedule across deploys. */
export function schedule<C extends AnyServiceClass>(
  name: string,
  cron: string,
  serviceClass: C,
  ...rest: object extends InputOf<C>
    ? [attributes?: InputOf<C>, options?: ScheduleOptions]
    : [attributes: InputOf<C>, options?: ScheduleOptions]
): Schedule {
  return { '~schedule': [name, cron, serviceClass, ...(rest as [unknown?, unknown?])] };
}

/** A schedule that has been checked. */
export interface Timetable {
  readonly name: string;
  readonly cron: string;
  readonly timeZone: string;
  readonly overlap: boolean;
  /** The persistence name of what it starts. */
  readonly command: string;
  /** Hashes of its times, and of all of it. */
  readonly timing: string;
  readonly definition: string;
  next(after: number): number | undefined;
  /** Its schemas and gates run in its first step, as a child's do, so a refusal shows as a failed command. */
  toCommand(): NewCommand;
}

export function toTimetables(schedules: unknown, catalog: Catalog, codecs: Codecs, now: number): Timetable[] {
  if (!Array.isArray(schedules) || !schedules.every((each) => '~schedule' in Object(each)))
    throw invalid('createRuntime', "a list of what schedule() gives as 'schedules'");
  const all = (schedules as Schedule[]).map((each) => toTimetable(each, catalog, codecs, now));
  const twice = all.find(({ name }, index) => all.findIndex((other) => other.name === name) < index);
  if (twice)
    throw new UsageError(
      'DUPLICATE_NAME',
      `Two schedules are named '${twice.name}'. Give each its own name.`,
    );
  return all;
}

function toTimetable(
  { '~schedule': given }: Schedule,
  catalog: Catalog,
  codecs: Codecs,
  now: number,
): Timetable {
  const [name, cron, serviceClass, attributes = {}, options = {}] = given;
  if (typeof name !== 'string' || name === '') throw invalid('schedule', 'a name first');
  const refuse = (problem: string): never => {
    throw new UsageError('INVALID_ARGUMENT', `The schedule '${name}' ${problem}`);
  };
  checkOptions('schedule', options, ['timeZone', 'overlap']);
  const { timeZone = 'UTC', overlap = false } = options as ScheduleOptions;
  if (typeof overlap !== 'boolean') refuse("takes true or false as 'overlap'.");
  if (!isTimeZone(timeZone))
    refuse(`has the unknown time zone '${timeZone}'. Use a name such as 'Europe/Paris'.`);
  const next = parse(cron, timeZone, now, (why) => refuse(`has the bad cron expression '${cron}': ${why}`));

  const known = catalog.require(serviceClass);
  if (!known.isPersistent) refuse(`needs ${known.name} to have the persistence plugin.`);
  const issues = issuesOf(new known.serviceClass(attributes));
  const [issue] = issues instanceof Promise ? [] : issues;
  if (issue) refuse(`has the invalid attribute '${issue.path.map(String).join('.')}': ${issue.message}`);
  const timing = hashedId(cron, timeZone);
  const text = encode(attributes, `The schedule '${name}'`, 'attributes', codecs);
  return {
    ...{ name, cron, timeZone, overlap, command: known.name, timing, next },
    definition: hashedId(timing, known.name, known.version, text ?? '', String(overlap)),
    toCommand() {
      const current = catalog.require(known.name);
      const values = withDefaults(current, attributes as Record<string, unknown>);
      return toNewCommand(current, new current.serviceClass(values), values, {}, codecs);
    },
  };
}

function parse(
  cron: unknown,
  timeZone: string,
  now: number,
  refuse: (why: string) => never,
): Timetable['next'] {
  // With a colon, croner would take it for one date.
  if (typeof cron !== 'string' || cron.includes(':'))
    return refuse("it takes five fields, as in '0 2 * * *'.");
  try {
    const next = toNextTime(cron, timeZone);
    // One whose years have passed is no mistake, and must not keep an application from starting.
    if ((next(now) ?? next(0)) !== undefined) return next;
  } catch (error) {
    refuse((error as Error).message);
  }
  return refuse('no date fits it.');
}

function isTimeZone(timeZone: unknown): boolean {
  try {
    return typeof timeZone === 'string' && Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}
