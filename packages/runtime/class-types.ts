import type { AnyServiceClass, InputOf } from 'samu';
import type { Flow, SignalsOfFlow } from '../../plugins/pipeline/index.js';
import type {
  DeclaredSignal,
  GivenPayload,
  LiveStatesOf,
  SignalsOfMachine,
  StandingOf,
} from '../../plugins/state-machine/index.js';
import type { TransactionOption } from './caller/join.js';
import type { StartOptions } from './caller/start.js';
import type { EndState } from './model/record.js';
import type { Snapshot } from './model/snapshot.js';
import type { CancelOptions, ListFilter } from './types.js';

type DataOf<S> = S extends { '~states': unknown; data: infer Data } ? Data : Record<string, never>;

/** A snapshot of a command of one class: a union that narrows on `state`, and then on `status`. */
export type SnapshotOf<C extends AnyServiceClass> = Pick<
  Snapshot,
  'id' | 'name' | 'parentId' | 'progress' | 'isWindingDown'
> & {
  readonly data: DataOf<InstanceType<C>>;
} & StandingOf<InstanceType<C>>;

type SignalsOf<S> = S extends { '~saga': true; '~flow'(): infer F extends Flow }
  ? SignalsOfFlow<F>
  : SignalsOfMachine<S>;

type Sending<Signal> =
  Signal extends DeclaredSignal<infer Name, infer Declaration>
    ? [name: Name, ...GivenPayload<Declaration, TransactionOption>]
    : never;

type SignalOrSentence<C extends AnyServiceClass, Signals = SignalsOf<InstanceType<C>>> = [Signals] extends [
  never,
]
  ? [name: 'This class takes no signals' & { never: never }]
  : Sending<Signals>;

/** The runtime's methods for the commands of one class. The id of any other command is not found. */
export interface RuntimeFor<C extends AnyServiceClass> {
  /** `isNew` is false where a command had the `key` already. */
  start(
    ...rest: object extends InputOf<C>
      ? [attributes?: InputOf<C>, options?: StartOptions]
      : [attributes: InputOf<C>, options?: StartOptions]
  ): Promise<SnapshotOf<C> & { readonly isNew: boolean }>;
  get(id: string): Promise<SnapshotOf<C> | undefined>;
  wait(
    id: string,
    options?: { timeout?: number | undefined },
  ): Promise<Extract<SnapshotOf<C>, { state: EndState }>>;
  watch(id: string, options?: { signal?: AbortSignal | undefined }): AsyncGenerator<SnapshotOf<C>, void>;
  list(
    filter?: Omit<ListFilter, 'name' | 'state'> & {
      readonly state?: LiveStatesOf<InstanceType<C>> | EndState | undefined;
    },
  ): Promise<{ readonly items: SnapshotOf<C>[]; readonly next: string | undefined }>;
  signal(id: string, ...signal: SignalOrSentence<C>): Promise<void>;
  cancel(id: string, options?: CancelOptions): Promise<SnapshotOf<C>>;
  retry(id: string): Promise<SnapshotOf<C>>;
}
