import { executionOf, isPlainObject, trust, UsageError, type Outcome, type Service } from 'samu';
import { childFailure } from '../../../plugins/children/index.js';
import { currentContext, withContext } from '../../../plugins/context/index.js';
import { attachRunner, type Child, type Handler, type Position } from '../../../plugins/runner/index.js';
import { admit } from '../../core/admission.js';
import { dataOf, type Catalog, type Known } from '../model/catalog.js';
import type { Connection } from '../store/connection.js';
import type { Command } from '../model/changes.js';
import type { Ending, StepResult } from '../model/decide.js';
import { hashedId } from '../model/ids.js';
import type { ChildMessage, CommandRecord, Message } from '../model/record.js';
import { isError } from '../model/storable.js';
import { encodeThrown } from '../model/thrown.js';
import { decode, encode } from '../model/values.js';
import { StoredChildren } from './stored-children.js';

type Values = Record<string, unknown>;

/** Runs the user's code for the steps of one turn. Values are decoded once, and each step gets a new instance. */
export class StepExecutor {
  private attributes: Values;
  private data: Values;
  private readonly context: Values | undefined;
  private readonly carried: Values;
  /** What migration and admission have changed in the record, for the first step to commit. */
  private changed: StepResult['values'];

  constructor(
    private readonly connection: Connection,
    private readonly catalog: Catalog,
    private readonly known: Known,
    private readonly command: Command,
  ) {
    const { attributes, data, context, carried } = command.record;
    this.attributes = (decode(attributes) ?? {}) as Values;
    this.data = (decode(data) ?? {}) as Values;
    this.context = decode(context) as Values | undefined;
    this.carried = (decode(carried) ?? {}) as Values;
  }

  /** Runs the state's method, or the handler for `message`, in the stored context and no other. */
  step(
    record: CommandRecord,
    message: Message | undefined,
    controller: AbortController,
  ): Promise<StepResult> {
    const run = (): Promise<StepResult> => this.run(record, message, controller);
    // Entering a context slows every promise of the process on Node 20, so it is avoided where possible.
    if (this.context === undefined && currentContext() === undefined) return run();
    return withContext(undefined, () => withContext(this.context, run));
  }

  private async run(
    stored: CommandRecord,
    message: Message | undefined,
    controller: AbortController,
  ): Promise<StepResult> {
    const handler = message && toHandler(message);
    const record = stored.version < this.known.version ? this.migrate(stored) : stored;
    const service = new this.known.serviceClass(this.attributes);
    if (message && !(handler && handler[0] in service)) {
      return {
        ...(this.changed && { values: this.changed, migratedData: this.changed.data }),
        ending: unhandled(message),
      };
    }

    if (!record.isAdmitted && this.known.hasChecks) {
      await admit(service);
      if (service.isFailure) return { ending: this.toEnding(executionOf(service).outcome as Outcome) };
      this.keepAttributes(service.attributes as Values, { isAdmitted: true });
    }
    trust(service);
    const [source, count] = message ? ['message', record.messages] : ['state', record.steps];
    const { id, record: committed } = this.command;
    const { states } = this.known;
    if (states && record.state !== 'start' && !states.includes(record.state))
      throw new UsageError(
        'UNKNOWN_STATE',
        `${service.constructor.name} no longer has the stored state '${record.state}'. Declare or migrate it.`,
      );
    const parent = {
      id,
      className: service.constructor.name,
      context: this.context,
      children: record.children,
      stored: committed.children,
    };
    const runner = {
      position: { state: record.state, data: states ? { ...dataOf(service), ...this.data } : {} },
      handler,
      now: this.connection.now,
      children: new StoredChildren(this.connection, this.catalog, parent),
      get signal() {
        return controller.signal;
      },
      get idempotencyKey() {
        return hashedId(id, record.createdAt, source, count);
      },
    };
    attachRunner(service, runner);
    await service.execute(this.optionsFor(service, controller));
    return this.resultOf(service, runner.position, runner.children);
  }

  private migrate(record: CommandRecord): CommandRecord {
    const { version, migrate, serviceClass } = this.known;
    const upgraded: unknown = migrate?.({
      version: record.version,
      state: record.state,
      attributes: this.attributes,
      data: this.data,
    });
    if (!isPlainObject(upgraded)) {
      throw new UsageError(
        'INVALID_ARGUMENT',
        `${serviceClass.name} needs migrate() to return an object, such as { data }.`,
      );
    }
    const {
      attributes = this.attributes,
      data = this.data,
      state = record.state,
    } = upgraded as Partial<{ attributes: Values; data: Values; state: string }>;
    this.data = data;
    this.keepAttributes(attributes, { version, state, data: encode(data, serviceClass.name, 'data') });
    return { ...record, state };
  }

  private keepAttributes(attributes: Values, more: StepResult['values']): void {
    this.attributes = attributes;
    this.changed = {
      ...this.changed,
      ...more,
      attributes: encode(attributes, this.known.serviceClass.name, 'attributes'),
    };
  }

  private optionsFor(service: Service, controller: AbortController): object | undefined {
    const accepted = executionOf(service).options;
    let options: Values | undefined;
    for (const name in this.carried) if (name in accepted) (options ??= {})[name] = this.carried[name];
    // With `rescue` on, a throw would look like a failure, which is final.
    if ('rescue' in accepted) (options ??= {}).rescue = false;
    if (!this.known.isPersistent) (options ??= {}).signal = controller.signal;
    return options;
  }

  private resultOf(service: Service, position: Position, children: StoredChildren): StepResult {
    const { outcome, isReturned } = executionOf(service) as { outcome: Outcome; isReturned: boolean };
    // An error that an inner service rescued is a throw as well.
    if (outcome.isFailure && isReturned && outcome.status === 'error') throw outcome.result;
    const { changed } = this;
    this.changed = undefined;
    if (!this.known.states) return { values: { ...changed }, ending: this.toEnding(outcome) };

    const { state, data, next, ending } = position;
    this.data = data as Values;
    const hasMethod = typeof Reflect.get(service, state) === 'function';
    return {
      values: { ...changed, data: encode(data, service.constructor.name, 'data') },
      marked: next === undefined ? undefined : { state, next: hasMethod ? next : 'never' },
      ending: ending || outcome.isFailure ? this.toEnding(outcome) : undefined,
      batch: children.batch,
      migratedData: changed?.data,
    };
  }

  private toEnding({ isSuccess, status, result }: Outcome): Ending {
    const owner = this.known.serviceClass.name;
    if (isSuccess) return { state: 'complete', status, result: encode(result, owner, 'result') };
    return {
      state: 'failed',
      status,
      error: isError(result) ? encodeThrown(result) : encode(result, owner, 'error'),
    };
  }
}

function toHandler(message: Message): Handler | undefined {
  if (message.type === 'signal') return ['signalReceived', message.name, decode(message.payload)];
  if (message.type !== 'child') return undefined;
  return [message.state === 'complete' ? 'childCompleted' : 'childFailed', toChild(message)];
}

function toChild({ id, name, state, status, result, error }: ChildMessage): Child {
  return { id, name, state, status, result: decode(result), error: decode(error) };
}

/** Of the messages that no method takes, only a child's failure has an effect. */
function unhandled(message: Message): Ending | undefined {
  if (message.type !== 'child' || message.state === 'complete') return undefined;
  return { state: 'failed', status: 'failure', error: encodeThrown(childFailure(toChild(message))) };
}
