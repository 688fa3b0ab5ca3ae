import { Service, UsageError, type AnyServiceClass } from 'samu';
import { inheritsName } from '../../../plugins/persistence/index.js';
import type { Logger } from '../store/contract.js';
import type { Limit } from './gate.js';
import { examine, sagaPlanOf, type Known } from './known.js';
import type { SagaPlan } from './saga-plan.js';
import { warningsOf } from './warnings.js';

/** The classes that a runtime may start, perform and run. */
export class Catalog {
  /** All that decides which commands these classes can run. A release that meets a record's `needs` has to add to it. */
  abilities: string;
  private readonly byName = new Map<string, Known>();
  /** The name of each class that has been accepted, also of those that a later edition has replaced. */
  private readonly names = new WeakMap<object, string>();
  /** The names of the classes that sagas run as child commands. */
  private readonly steps = new Set<string>();

  /** The steps of sagas that run as child commands are known too, whether they are listed or not. */
  constructor(
    services: readonly AnyServiceClass[],
    private readonly logger: Logger,
  ) {
    const listed = [...new Set(services)].map(examine);
    for (const known of listed) this.addNew(known);
    for (const known of listed) this.addSteps(known, (step) => this.addNew(step));
    for (const known of this.byName.values())
      for (const warning of warningsOf(known, this.steps.has(known.name)))
        logger.warn({ command: known.name }, warning);
    this.abilities = this.describeAll();
  }

  /** Of a class that this runtime can run as a saga. */
  planOf(known: Known): SagaPlan | undefined {
    return known.isSaga || (known.isPipeline && this.steps.has(known.name)) ? sagaPlanOf(known) : undefined;
  }

  named(name: string): Known | undefined {
    return this.byName.get(name);
  }

  limitNamed(name: string): Limit | undefined {
    for (const { limit } of this.byName.values()) if (limit?.name === name) return limit;
    return undefined;
  }

  /** A class from another bundle or a reload is known by its persistence name. The one that was defined last runs. */
  require(classOrName: unknown): Known {
    const name = typeof classOrName === 'string' ? classOrName : this.names.get(classOrName as object);
    return (name === undefined ? this.meet(classOrName) : this.named(name)) ?? this.refuse(classOrName);
  }

  private meet(candidate: unknown): Known | undefined {
    if (typeof candidate !== 'function' || !(candidate.prototype instanceof Service)) return undefined;
    const copy = examine(candidate);
    const listed = this.named(copy.name);
    if (!copy.isPersistent || !listed?.isPersistent || copy.edition === listed.edition) return undefined;
    // A subclass that only inherits the name is another class, in whichever bundle it is.
    if (inheritsName(copy.serviceClass) && !inheritsName(listed.serviceClass)) return undefined;
    this.addEdition(copy);
    this.addSteps(copy, (step) => this.addEdition(step));
    this.abilities = this.describeAll();
    return this.named(copy.name);
  }

  private addNew(known: Known): Known {
    const rival = this.named(known.name);
    if (rival && rival.serviceClass !== known.serviceClass) {
      const classes = `${rival.serviceClass.name} and ${known.serviceClass.name}`;
      throw new UsageError(
        'DUPLICATE_NAME',
        `${classes} are both named '${known.name}'. Give each its own with persistence.`,
      );
    }
    const { limit } = known;
    if (limit && JSON.stringify(this.limitNamed(limit.name) ?? limit) !== JSON.stringify(limit))
      throw new UsageError(
        'INVALID_DECLARATION',
        `${known.serviceClass.name} shares the limit '${limit.name}' with a class that gives it other numbers. Give both the same.`,
      );
    return rival ?? this.addEdition(known);
  }

  private addEdition(known: Known): Known {
    const { name, serviceClass, edition } = known;
    const other = this.named(name);
    if (
      other &&
      !this.names.has(serviceClass) &&
      (areRivals(other, known) || this.describe(other) !== this.describe(known))
    )
      this.logger.warn(
        { command: name },
        `Two classes named '${name}' differ in class name, attributes, states, steps or version, and the later one runs all such commands. Unless that is an edit, give each its own persistence name.`,
      );
    this.names.set(serviceClass, name);
    if (!other || other.edition < edition) this.byName.set(name, known);
    return known;
  }

  private addSteps(known: Known, add: (step: Known) => Known): void {
    for (const stepClass of this.planOf(known)?.children ?? []) {
      const step = add(examine(stepClass));
      this.steps.add(step.name);
      this.addSteps(step, add);
    }
  }

  private describe(known: Known): string {
    const { name, version, migrate, states, accepted } = known;
    const plan = this.planOf(known)?.fingerprint ?? '';
    return JSON.stringify([name, version, migrate !== undefined, states, accepted && [...accepted]]) + plan;
  }

  private describeAll(): string {
    return [...this.byName.values()]
      .map((known) => this.describe(known))
      .sort()
      .join();
  }

  private refuse(classOrName: unknown): never {
    const name = typeof classOrName === 'function' ? classOrName.name : `'${String(classOrName)}'`;
    const fix =
      typeof classOrName === 'string'
        ? 'Use a persistence name'
        : 'Add it to createRuntime(). A class from another bundle or a reload needs a persistence name of its own, and a new one needs a restart';
    const names = [...this.byName.keys()].join(', ') || '(none)';
    throw new UsageError(
      'UNKNOWN_SERVICE',
      `${name} is not among this runtime's services: ${names}. ${fix}.`,
    );
  }
}

/** Whether their class names differ, other than by what a bundler does to names. */
function areRivals(...both: Known[]): boolean {
  const names = both.map(({ serviceClass }) => serviceClass.name.replace(/^_|[$\d]+$/g, ''));
  return names[0] !== names[1] && names.every((name) => name.length > 2);
}
