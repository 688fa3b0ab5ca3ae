import { definePlugin, drive, isPlainObject, Service, trust, UsageError } from 'samu';
import type { Coroutine, Execution, Next, Plugin } from 'samu';
import { InstanceMachine } from './machine.js';
import type { After, StateMachineOptions, StateMachineTypes } from './types.js';

export type {
  After,
  Cleanup,
  Completion,
  Machine,
  StateMachineMembers,
  StateMachineOptions,
  StateMachineTypes,
  StatesAndData,
} from './types.js';

export type {
  DeclaredSignal,
  GivenPayload,
  LiveStatesOf,
  ParsedPayload,
  SignalArguments,
  SignalsOfMachine,
  StandingOf,
} from './command-types.js';

/** End states, and methods that something else calls. */
const RESERVED = `complete failed cancelled run state data isComplete isEnded markAs update perform children
  childCompleted childFailed signalReceived validate rollback recover ensure`.split(/\s+/);

/** Makes a service a command that goes through states. One execution is one step: the state's method. */
export const stateMachine: Plugin<StateMachineOptions, StateMachineTypes> = definePlugin({
  name: 'stateMachine',
  defaults: { states: [], data: {}, cleanup: undefined, signals: undefined } as StateMachineOptions,
  // It has to see a throw before it is rescued or wrapped.
  precedes: ['rescue', 'rollback', 'wrapErrors'],
  types: {} as StateMachineTypes,

  merge(inherited, { states = [], data = {}, cleanup = inherited.cleanup, signals }) {
    if (!Array.isArray(states) || !isPlainObject(data)) {
      throw new UsageError(
        'INVALID_ARGUMENT',
        'The stateMachine plugin takes a list of states and a plain object of data.',
      );
    }
    return {
      states: [...new Set([...inherited.states, ...(states as string[])])],
      data: { ...inherited.data, ...data },
      cleanup,
      signals: signals === undefined ? inherited.signals : { ...inherited.signals, ...checkSignals(signals) },
    };
  },

  mixin: (Base, optionsOf) =>
    class extends Base {
      readonly #machine = new InstanceMachine(this, optionsOf(this));

      get '~machine'(): InstanceMachine {
        return this.#machine;
      }

      get state(): string {
        return this.#machine.position.state;
      }

      get data(): object {
        return this.#machine.position.data;
      }

      get isComplete(): boolean {
        return this.state === 'complete';
      }

      get isEnded(): boolean {
        return this.#machine.position.ending !== undefined;
      }

      markAs(state: string, data: object = {}, { after }: { after?: After } = {}): void {
        this.#machine.markAs(state, data, after);
      }

      update(data: object): void {
        this.#machine.update(data);
      }

      complete(result?: unknown): unknown {
        return this.#machine.complete(result);
      }

      run(): unknown {
        return this.#machine.dispatch();
      }
    },

  configure(serviceClass, { states, cleanup }) {
    if (cleanup !== undefined && !states.includes(cleanup))
      throw new UsageError(
        'UNKNOWN_STATE',
        `${serviceClass.name} has no state '${cleanup}' to clean up in. Add it to states.`,
      );
    for (const state of states) {
      if (
        typeof state === 'string' &&
        state !== '' &&
        !RESERVED.includes(state) &&
        !(state in Service.prototype)
      )
        continue;
      throw new UsageError(
        'MEMBER_CONFLICT',
        `${serviceClass.name} cannot have a state '${state}'. Rename it.`,
      );
    }
  },

  around: (service, next, _options, execution) => drive(service, step(service, next, execution)),
});

function checkSignals(signals: unknown): NonNullable<StateMachineOptions['signals']> {
  const isDeclaration = (each: unknown): boolean => '~standard' in Object(each) || '~attr' in Object(each);
  if (isPlainObject(signals) && !isDeclaration(signals) && Object.values(signals).every(isDeclaration))
    return signals as never;
  throw new UsageError(
    'INVALID_ARGUMENT',
    'The stateMachine plugin takes its signals as { name: declaration }, each by attr() or a Standard Schema.',
  );
}

function* step(
  service: Service & { '~machine': InstanceMachine },
  next: Next,
  execution: Execution,
): Coroutine {
  const machine = service['~machine'];
  const before = machine.position;
  machine.hasDispatched = false;
  // An ended command keeps its outcome, which no hook should map a second time.
  if (before.ending) return void service.setResult(before.ending);
  yield next();
  machine.conclude(before);
  // What let the first step pass need not hold after it, as when that step takes the name that had to be free.
  if (execution.hasRun) trust(service);
}
