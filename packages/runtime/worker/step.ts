import { executionOf, isPlainObject, Service, trust, UsageError, type Outcome } from 'samu';
import { childFailure } from '../../../plugins/children/index.js';
import { currentContext, withContext } from '../../../plugins/context/index.js';
import {
  attachRunner,
  inSection,
  type Child,
  type Handler,
  type Position,
  type Runner,
} from '../../../plugins/runner/index.js';
import { admit } from '../../core/admission.js';
import { dataOf, type Known } from '../model/catalog.js';
import type { ChildBatch } from '../model/child-batch.js';
import type { StepResult } from '../model/decide.js';
import { parentOf } from '../model/ids.js';
import type { ChildReport, Message } from '../model/message.js';
import type { CommandRecord, CommandSpec, Ending, StoredPosition } from '../model/record.js';
import { encodeFailure, encodeThrown } from '../model/thrown.js';
import { decode, encode } from '../model/values.js';
import { DEFAULT_QUEUE } from '../store/rules.js';
import type { Attempt } from './attempt.js';
import type { Instances } from './instances.js';
import type { Settings } from './options.js';
import type { Pool } from './pool.js';
import { AttemptSection } from './sections.js';
import { StoredChildren } from './stored-children.js';

type Values = Record<string, unknown>;

/** What one step is run from. */
export interface StepInput {
  readonly id: string;
  readonly record: CommandRecord;
  readonly message: Message | undefined;
  /** The children that earlier steps performed, and that will share this one's commit. */
  readonly uncommitted: ChildBatch;
}

/** Runs the user's code for one step, on a new instance with values of its own. It is that instance's runner. */
export class Step implements Runner {
  position: Position = { state: 'start', data: {} };
  readonly handler: Handler | undefined;
  readonly now: () => number;
  private readonly known: Known;
  private readonly section: AttemptSection;
  private prepared: StepResult['prepared'];
  private performed: StoredChildren | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly instances: Instances,
    private readonly attempt: Attempt,
    private readonly input: StepInput,
  ) {
    this.known = instances.known;
    this.section = new AttemptSection(attempt);
    this.now = pool.connection.now;
    this.handler = input.message && toHandler(input.message);
  }

  get signal(): AbortSignal {
    return this.attempt.signal;
  }

  get idempotencyKey(): string {
    return this.section.key();
  }

  get children(): StoredChildren {
    return (this.performed ??= new StoredChildren(this.pool, this.known, this.input));
  }

  run(): StepResult | Promise<StepResult> {
    const { known, handler } = this;
    const { record, message } = this.input;
    if (record.spec.version < known.version) this.prepared = migrate(known, record);
    const { spec, position } = this.prepared ?? record;
    const service = this.instances.create(spec, message !== undefined);
    if (message && !(handler && handler[0] in service))
      return { prepared: this.prepared, ending: unhandled(message), isUnhandled: true };

    return !spec.isAdmitted && known.hasChecks
      ? this.admit(service, spec, position)
      : this.execute(service, position);
  }

  private async admit(service: Service, spec: CommandSpec, position: StoredPosition): Promise<StepResult> {
    await admit(service);
    if (service.isFailure) return { ending: this.toEnding(executionOf(service).outcome as Outcome) };
    const attributes = encode(service.attributes, this.known.serviceClass.name, 'attributes');
    this.prepared = { spec: { ...spec, attributes, isAdmitted: true }, position };
    return this.execute(service, position);
  }

  private execute(service: Service, { state, data }: StoredPosition): StepResult | Promise<StepResult> {
    trust(service);
    if (this.known.states) this.position = { state, data: Object.assign({}, dataOf(service), decode(data)) };
    attachRunner(service, this);
    const done = inSection(this.section, service, () => service.execute(this.optionsFor(service)));
    // A step with nothing async about it has ended by now, and promises would cost more than all the rest of it.
    const hasEnded = service.isExecuted && service.execute === Service.prototype.execute;
    return hasEnded ? this.resultOf(service) : done.then(() => this.resultOf(service));
  }

  private optionsFor(service: Service): object | undefined {
    const accepted = executionOf(service).options;
    const carried = decode(this.input.record.spec.carried) as Values | undefined;
    let options: Values | undefined;
    for (const name in carried) if (name in accepted) (options ??= {})[name] = carried[name];
    // With `rescue` on, a throw would look like a failure, which is final.
    if ('rescue' in accepted) (options ??= {}).rescue = false;
    if (!this.known.isPersistent) (options ??= {}).signal = this.signal;
    return options;
  }

  private resultOf(service: Service): StepResult {
    const { outcome, isReturned } = executionOf(service) as { outcome: Outcome; isReturned: boolean };
    // An error that an inner service rescued is a throw as well.
    if (outcome.isFailure && isReturned && outcome.status === 'error') throw outcome.result;
    const { prepared } = this;
    if (!this.known.states) return { prepared, ending: this.toEnding(outcome) };

    const { state, data, next, ending } = this.position;
    const hasMethod = typeof Reflect.get(service, state) === 'function';
    return {
      prepared,
      data: encode(data, service.constructor.name, 'data'),
      marked: next === undefined ? undefined : { state, next: hasMethod ? next : 'never' },
      ending: ending || outcome.isFailure ? this.toEnding(outcome) : undefined,
      children: outcome.isFailure ? undefined : this.performed?.batch,
    };
  }

  private toEnding({ isSuccess, status, result }: Outcome): Ending {
    const owner = this.known.serviceClass.name;
    if (isSuccess) return { state: 'complete', status, result: encode(result, owner, 'result') };
    return {
      state: 'failed',
      status,
      error: encodeFailure(result, owner),
    };
  }
}

/** Runs a step in the stored context and no other, and within the worker's `around`. */
export function runStep(
  pool: Pool,
  instances: Instances,
  attempt: Attempt,
  input: StepInput,
): StepResult | Promise<StepResult> {
  const { around } = pool.settings;
  const step = (): StepResult | Promise<StepResult> => new Step(pool, instances, attempt, input).run();
  const wrapped = around ? (): Promise<StepResult> => wrap(around, step, attempt, input) : step;
  const context = decode(input.record.spec.context);
  if (context === undefined && currentContext() === undefined) return wrapped();
  return withContext(undefined, () => withContext(context, wrapped));
}

/** The last call of `step` counts, also if `around` swallowed its throw or did not wait for it. */
async function wrap(
  around: NonNullable<Settings['around']>,
  step: () => StepResult | Promise<StepResult>,
  { signal }: Attempt,
  { id, record: { spec, position, attempts } }: StepInput,
): Promise<StepResult> {
  const calls: Promise<StepResult>[] = [];
  const call = (): Promise<void> => {
    const result = new Promise<StepResult>((resolve) => {
      signal.throwIfAborted();
      resolve(step());
    });
    const done = result.then(() => undefined);
    done.catch(() => undefined);
    calls.push(result);
    return done;
  };
  const { name, queue = DEFAULT_QUEUE } = spec;
  await around(call, {
    id,
    name,
    parentId: parentOf(id),
    state: position.state,
    queue,
    attempt: (attempts?.failures ?? 0) + 1,
  });
  return (
    calls.at(-1) ?? Promise.reject(new Error("The worker's around function ended without calling step()."))
  );
}

function migrate(known: Known, { spec, position }: CommandRecord): StepResult['prepared'] {
  const {
    version,
    states,
    serviceClass: { name },
  } = known;
  const stored = {
    version: spec.version,
    state: position.state,
    attributes: (decode(spec.attributes) ?? {}) as Values,
    data: (decode(position.data) ?? {}) as Values,
  };
  const upgraded: unknown = known.migrate?.(stored);
  if (!isPlainObject(upgraded))
    throw new UsageError(
      'INVALID_ARGUMENT',
      `${name} needs migrate() to return an object, such as { data }.`,
    );
  const {
    attributes = stored.attributes,
    data = stored.data,
    state = stored.state,
  } = upgraded as Partial<typeof stored>;
  if (states && state !== 'start' && !states.includes(state))
    throw new UsageError(
      'UNKNOWN_STATE',
      `${name} no longer has the stored state '${state}'. Declare or migrate it.`,
    );
  return {
    spec: { ...spec, version, attributes: encode(attributes, name, 'attributes') },
    position: { ...position, state, data: encode(data, name, 'data') },
  };
}

function toHandler(message: Message): Handler | undefined {
  if (message.type === 'signal') return ['signalReceived', message.name, decode(message.payload)];
  if (message.type !== 'child') return undefined;
  return [message.state === 'complete' ? 'childCompleted' : 'childFailed', toChild(message)];
}

function toChild({ id, name, state, status, result, error }: ChildReport): Child {
  return { id, name, state, status, result: decode(result), error: decode(error) };
}

/** Of the messages that no method takes, a child's failure fails the command, and so does one that cannot be read. */
function unhandled(message: Message): Ending | undefined {
  if (message.type === 'damaged')
    return {
      state: 'failed',
      status: 'error',
      error: encodeThrown(new Error('A stored message is damaged, and was dropped.')),
    };
  if (message.type !== 'child' || message.state === 'complete') return undefined;
  return { state: 'failed', status: 'failure', error: encodeThrown(childFailure(toChild(message))) };
}
