import { isPlainObject, type Service } from 'samu';
import { persistence } from '../../../plugins/persistence/index.js';
import type { Section } from '../../../plugins/runner/index.js';
import { givenTo } from '../../core/admission.js';
import { hashedId } from '../model/ids.js';
import type { Attempt } from './attempt.js';

/** A section is known by its parent, a label, and how many of its siblings had that label before it. */
export class AttemptSection implements Section {
  /** Whether a key has been given out here or below, so that a rollback has to be remembered. */
  hasKeys = false;
  private labels: Map<string, number> | undefined;
  private memo: { readonly place: string; readonly key: string } | undefined;

  constructor(
    private readonly attempt: Attempt,
    private readonly parent?: AttemptSection,
    private readonly label = '',
  ) {}

  get isOpen(): boolean {
    return !this.attempt.isSettled;
  }

  /** The same in every attempt, unless a section above was rolled back. */
  get place(): string {
    return this.identity.place;
  }

  key(): string {
    this.noteKey();
    return this.identity.key;
  }

  forCall(service: Service): Section {
    return this.below(`call ${nameOf(service)} ${describe(givenTo(service), [])}`);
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
    return this.attempt.mayUnwind(rollsBack ? this : undefined, isSync);
  }

  private get identity(): NonNullable<typeof this.memo> {
    if (this.memo) return this.memo;
    const place = hashedId(this.parent?.identity.key ?? this.attempt.key, this.label).slice(0, 16);
    return (this.memo = { place, key: hashedId(place, this.attempt.rollbacksBefore(place)) });
  }

  private noteKey(): void {
    this.hasKeys = true;
    this.parent?.noteKey();
  }

  private below(text: string): Section {
    const label = text.length > 100 ? hashedId(text) : text;
    const count = (this.labels ??= new Map<string, number>()).get(label) ?? 0;
    this.labels.set(label, count + 1);
    return new AttemptSection(this.attempt, this, `${count} ${label}`);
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
  if (value instanceof Date || value instanceof URL) return all([value.toJSON()]);
  if (ArrayBuffer.isView(value))
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64');
  if (Array.isArray(value) || value instanceof Map || value instanceof Set)
    return all(value as Iterable<unknown>);
  // Another class's instance may be a client or a transaction, which differs in every attempt.
  return isPlainObject(value) ? all(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : '';
}
