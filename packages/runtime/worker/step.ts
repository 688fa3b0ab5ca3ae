import { executionOf, trust, type Outcome, type Service } from 'samu';
import { childFailure } from '../../../plugins/children/index.js';
import { prepare } from '../../../plugins/prepare/index.js';
import { borrowed, InertJournal } from '../../../plugins/rollback/index.js';
import { attachRunner } from '../../../plugins/runner/index.js';
import type { Child, Handler, Position, Runner } from '../../../plugins/runner/index.js';
import type { Cleanup } from '../../../plugins/state-machine/index.js';
import { admit } from '../../core/admission.js';
import { dataOf, type Known } from '../model/known.js';
import type { ChildBatch } from '../model/child-batch.js';
import type { Codecs } from '../model/codecs.js';
import type { StepResult } from '../model/decide.js';
import type { ChildReport, Message, Signal } from '../model/message.js';
import { outcomeOrThrow, thrownEnding, toEnding, toStepEnding } from '../model/outcomes.js';
import type { CommandRecord, CommandSpec, Ending, StoredPosition } from '../model/record.js';
import { isFormer } from '../model/schedule.js';
import { parsePayload } from '../model/signals.js';
import { encodeThrown } from '../model/thrown.js';
import { decode, encode } from '../model/values.js';
import type { Attempt } from './attempt.js';
import type { Instances } from './instances.js';
import { migrate } from './migrate.js';
import type { Pool } from './pool.js';
import { AttemptSection } from './sections.js';
import { executeStep, optionsFor } from './step-scope.js';
import { StoredChildren } from './stored-children.js';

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
  handler: Handler | undefined;
  readonly now: () => number;
  private readonly known: Known;
  private readonly codecs: Codecs;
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
    this.codecs = pool.connection.codecs;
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
    const { record, message } = this.input;
    if (message && isFormer(record, message)) return { isUnhandled: true };
    if (message?.type === 'signal' && this.known.signals) return this.hearDeclared(message);
    this.handler = message && toHandler(message, this.codecs);
    return this.begin();
  }

  /** Its sender may not have known the class. One that is not declared, or that its schema rejects, is not heard. */
  private async hearDeclared({ name, payload }: Signal): Promise<StepResult> {
    const [declaration] = this.known.signals?.get(name) ?? [];
    const parsed = declaration && (await parsePayload(declaration, decode(payload, this.codecs)));
    this.handler = parsed && !parsed.issues ? ['signalReceived', name, parsed.value] : undefined;
    return this.begin();
  }

  private begin(): StepResult | Promise<StepResult> {
    const { known, handler, codecs } = this;
    const { record, message } = this.input;
    if (record.spec.version < known.version) this.prepared = migrate(known, record, codecs);
    const { spec, position } = this.prepared ?? record;
    const service = this.instances.create(spec, message !== undefined);
    if (message && !(handler && handler[0] in service))
      return { prepared: this.prepared, ending: unhandled(message, codecs), isUnhandled: true };

    return !spec.isAdmitted && known.hasChecks
      ? this.admit(service, spec, position)
      : this.execute(service, position);
  }

  private async admit(service: Service, spec: CommandSpec, position: StoredPosition): Promise<StepResult> {
    await prepare(service);
    await admit(service);
    if (service.isFailure)
      return { ending: this.toEnding(executionOf(service).outcome as Outcome), isRefused: true };
    const attributes = encode(service.attributes, this.known.serviceClass.name, 'attributes', this.codecs);
    this.prepared = { spec: { ...spec, attributes, isAdmitted: true }, position };
    return this.execute(service, position);
  }

  private execute(service: Service, { state, data }: StoredPosition): StepResult | Promise<StepResult> {
    const { known, codecs } = this;
    const { spec } = this.input.record;
    trust(service);
    if (known.states)
      this.position = {
        state,
        data: Object.assign({}, dataOf(service, codecs), decode(data, codecs)),
        cleanup: this.cleanup,
      };
    attachRunner(service, this);
    if (spec.isStep) borrowed.set(service, new InertJournal());
    const options = optionsFor(service, spec, codecs);
    const withSignal = known.isPersistent ? options : { ...options, signal: this.signal };
    return executeStep(service, this.section, withSignal, () => this.resultOf(service));
  }

  private get cleanup(): Position['cleanup'] {
    const { cleanup } = this.input.record;
    if (!cleanup) return undefined;
    const { state, error } = cleanup.cause;
    return { argument: { state, from: cleanup.from, error: decode(error, this.codecs) } as Cleanup };
  }

  private resultOf(service: Service): StepResult {
    const outcome = outcomeOrThrow(service);
    const { prepared } = this;
    if (!this.known.states) return { prepared, ending: this.toEnding(outcome) };

    const { state, data, next, ending } = this.position;
    const hasMethod = typeof Reflect.get(service, state) === 'function';
    return {
      prepared,
      data: encode(data, service.constructor.name, 'data', this.codecs),
      marked: next === undefined ? undefined : { state, next: hasMethod ? next : 'never' },
      ending: ending || outcome.isFailure ? this.toEnding(outcome) : undefined,
      children: outcome.isFailure ? undefined : this.performed?.batch,
      sheds: this.performed?.sheds,
    };
  }

  private toEnding(outcome: Outcome): Ending {
    const convert = this.input.record.spec.isStep ? toStepEnding : toEnding;
    return (this.attempt.produced = convert(outcome, this.known.serviceClass.name, this.codecs));
  }
}

export function handlerNameOf(message: Message | undefined): string | undefined {
  if (message?.type === 'child') return message.state === 'complete' ? 'childCompleted' : 'childFailed';
  return message?.type === 'signal' ? 'signalReceived' : undefined;
}

function toHandler(message: Message, codecs: Codecs): Handler | undefined {
  const name = handlerNameOf(message) as string;
  if (message.type === 'signal') return [name, message.name, decode(message.payload, codecs)];
  return message.type === 'child' ? [name, toChild(message, codecs)] : undefined;
}

function toChild({ id, name, state, status, result, error }: ChildReport, codecs: Codecs): Child {
  return { id, name, state, status, result: decode(result, codecs), error: decode(error, codecs) };
}

/** Of the messages that no method takes, a child's failure fails the command, and so does one that cannot be read. */
function unhandled(message: Message, codecs: Codecs): Ending | undefined {
  if (message.type === 'damaged')
    return thrownEnding(new Error('A stored message is damaged, and was dropped.'));
  if (message.type !== 'child' || message.state === 'complete') return undefined;
  return { state: 'failed', status: 'failure', error: encodeThrown(childFailure(toChild(message, codecs))) };
}
