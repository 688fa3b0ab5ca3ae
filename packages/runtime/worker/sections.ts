import { executionOf, inputOf, isPlainObject, type Service } from 'samu';
import { persistence } from '../../../plugins/persistence/index.js';
import { isDate, isMap, isSet } from '../../../plugins/realms/index.js';
import type { Section } from '../../../plugins/runner/index.js';
import { hashedId } from '../model/ids.js';
import type { Attempt } from './attempt.js';
import type { Undoable } from './rollbacks.js';

/** A section is known by its parent, a label, and how many of its siblings had that label before it. */
export class AttemptSection implements Section, Undoable {
  hasKeys = false;
  private labels: Map<string, number> | undefined;
  private memo: { readonly place: string; readonly generation: number; readonly key: string } | undefined;
  /** The calls below this section that have rolled back, by label. */
  private undoneCalls: Map<string, AttemptSection[]> | undefined;

  constructor(
    private readonly attempt: Attempt,
    private readonly parent?: AttemptSection,
    private readonly label = '',
    private readonly ordinal = 0,
    /** Of a call, the service that was called. */
    private readonly called?: Service,
  ) {}

  get isOpen(): boolean {
    return !this.attempt.isSettled;
  }

  get whole(): Attempt | undefined {
    return this.parent ? undefined : this.attempt;
  }

  get place(): string {
    return this.identity.place;
  }

  get generation(): number {
    return this.identity.generation;
  }

  key(): string {
    this.noteKey();
    return this.identity.key;
  }

  forCall(service: Service): Section {
    return this.below(`call ${nameOf(service)} ${describe(Object.values(inputOf(service)), [])}`, service);
  }

  forStep(service: Service): Section {
    return this.below(`step ${nameOf(service)}`);
  }

  forItem(item: unknown): Section {
    return this.below(`item ${describe(item, [])}`);
  }

  expectRollback(): void {
    this.attempt.mayRollBack = true;
  }

  mayUnwind(rollsBack: boolean, isSync: boolean): boolean | Promise<boolean> {
    const takeBack = rollsBack ? this.attempt.rollbacks.begin(this) : undefined;
    const conclude = (may: boolean): boolean => {
      if (!may) takeBack?.();
      return may;
    };
    const answer = this.attempt.mayUnwind(isSync);
    return typeof answer === 'boolean' ? conclude(answer) : answer.then(conclude);
  }

  rolledBack(): void {
    this.attempt.rollbacks.inDoubt.delete(this);
    if (this.hasKeys) this.attempt.noteRolledBack();
    this.noteUndoneCall();
  }

  private noteUndoneCall(): void {
    const { parent, called, label } = this;
    if (!called || !parent) return parent?.noteUndoneCall();
    const calls = (parent.undoneCalls ??= new Map<string, AttemptSection[]>()).get(label) ?? [];
    if (!calls.includes(this)) parent.undoneCalls.set(label, [...calls, this]);
  }

  private get identity(): NonNullable<typeof this.memo> {
    if (this.memo) return this.memo;
    const { attempt, parent } = this;
    const place = hashedId(parent?.identity.key ?? attempt.key, this.label, this.ordinal).slice(0, 16);
    const generation = attempt.rollbacks.countAt(place);
    const key = !parent && generation === 0 ? attempt.key : hashedId(place, generation);
    return (this.memo = { place, generation, key });
  }

  private noteKey(): void {
    this.hasKeys = true;
    this.parent?.noteKey();
  }

  private below(text: string, called?: Service): Section {
    const label = text.length > 100 ? hashedId(text) : text;
    return new AttemptSection(this.attempt, this, label, this.ordinalFor(label, called), called);
  }

  /** A call that is made again after it rolled back takes its own place, so that the next attempt finds what stands. */
  private ordinalFor(label: string, called: Service | undefined): number {
    const undone = this.undoneCalls?.get(label) ?? [];
    const index = undone.findIndex(
      (call) => call.called === called || !executionOf(call.called as Service).isRunning,
    );
    if (index >= 0) return (undone.splice(index, 1)[0] as AttemptSection).ordinal;
    const count = (this.labels ??= new Map<string, number>()).get(label) ?? 0;
    this.labels.set(label, count + 1);
    return count;
  }
}

function nameOf({ constructor }: Service): string {
  return JSON.stringify((constructor as typeof Service).optionsOf(persistence)?.name ?? constructor.name);
}

/** What tells one value from another over attempts. A record may be loaded anew and differ, so its `id` stands for it. */
function describe(value: unknown, above: readonly unknown[]): string {
  if (typeof value === 'function' || above.includes(value) || above.length > 20) return '';
  if (typeof value !== 'object' || value === null) return JSON.stringify([typeof value, String(value)]);
  const all = (parts: Iterable<unknown>): string =>
    `[${Array.from(parts, (part) => describe(part, [...above, value])).join()}]`;
  const { id } = value as { id?: unknown };
  if (typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint') return all(['id', id]);
  if (isDate(value) || value instanceof URL) return all([value.toJSON()]);
  if (ArrayBuffer.isView(value))
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64');
  if (Array.isArray(value) || isMap(value) || isSet(value)) return all(value as Iterable<unknown>);
  // Another class's instance may be a client or a transaction, which differs in every attempt.
  return isPlainObject(value) ? all(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : '';
}
