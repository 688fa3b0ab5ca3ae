import {
  attributesOf,
  isPlainObject,
  Service,
  UsageError,
  type AnyServiceClass,
  type AttributeInfo,
} from 'samu';
import { currentContext } from '../../../plugins/context/index.js';
import {
  inheritsName,
  persistence,
  persistenceDefaults,
  type PersistenceOptions,
} from '../../../plugins/persistence/index.js';
import { readsOf } from '../../../plugins/pipeline/index.js';
import { stateMachine } from '../../../plugins/state-machine/index.js';
import { carriedBy, hasChecks } from '../../core/admission.js';
import type { Logger } from '../store/contract.js';
import type { CommandSpec, NewCommand } from './record.js';
import { encode } from './values.js';

/** A class that a runtime knows, with its persistence options. */
export interface Known extends PersistenceOptions {
  readonly serviceClass: new (attributes: unknown) => Service;
  readonly isPersistent: boolean;
  readonly hasChecks: boolean;
  /** Of a state machine, the states besides `'start'`. */
  readonly states: readonly string[] | undefined;
  /** The attributes that it takes, unless it is a pipeline with a `when`, which takes all. */
  readonly accepted: ReadonlySet<string> | undefined;
  readonly defaulted: readonly AttributeInfo[];
}

/** What a child has from its parent, unless its class says otherwise. */
export interface Inheritance extends Pick<CommandSpec, 'queue' | 'priority'> {
  readonly context?: object | undefined;
}

/** The classes that a runtime may start, perform and run. */
export class Catalog {
  private readonly byName = new Map<string, Known>();
  private readonly byClass = new Map<unknown, Known>();

  constructor(services: readonly AnyServiceClass[], logger: Logger) {
    new Set(services).forEach((serviceClass) => {
      const known = examine(serviceClass);
      const rival = this.byName.get(known.name);
      if (rival) {
        const classes = `${rival.serviceClass.name} and ${serviceClass.name}`;
        throw new UsageError(
          'DUPLICATE_NAME',
          `${classes} are both named '${known.name}'. Give each its own with persistence.`,
        );
      }
      this.byName.set(known.name, known);
      this.byClass.set(serviceClass, known);
    });
    for (const known of this.byName.values()) warnOfName(known, logger);
  }

  /** All that decides which commands these classes can run. A release that meets a record's `needs` has to add to it. */
  get abilities(): string {
    const each = [...this.byName.values()].map(({ name, version, migrate, states, accepted }) =>
      JSON.stringify([name, version, migrate !== undefined, states, accepted && [...accepted]]),
    );
    return each.sort().join();
  }

  named(name: string): Known | undefined {
    return this.byName.get(name);
  }

  require(classOrName: unknown): Known {
    const known = typeof classOrName === 'string' ? this.named(classOrName) : this.byClass.get(classOrName);
    if (known) return known;
    const name = typeof classOrName === 'function' ? classOrName.name : `'${String(classOrName)}'`;
    const fix = typeof classOrName === 'string' ? 'Use a persistence name' : 'Add it to createRuntime()';
    const names = [...this.byName.keys()].join(', ') || '(none)';
    throw new UsageError(
      'UNKNOWN_SERVICE',
      `${name} is not among this runtime's services: ${names}. ${fix}.`,
    );
  }
}

function examine(candidate: unknown): Known {
  if (typeof candidate !== 'function' || !(candidate.prototype instanceof Service)) {
    throw new UsageError(
      'INVALID_ARGUMENT',
      `createRuntime() takes service classes, and got ${typeof candidate}.`,
    );
  }
  const serviceClass = candidate as typeof Service & Known['serviceClass'];
  const options = serviceClass.optionsOf(persistence);
  const [attributes, reads] = [attributesOf(serviceClass), readsOf(serviceClass)];
  return {
    ...persistenceDefaults,
    name: serviceClass.name,
    ...options,
    serviceClass,
    isPersistent: options !== undefined,
    hasChecks: hasChecks(serviceClass),
    states: serviceClass.optionsOf(stateMachine)?.states,
    accepted: reads?.isOpen
      ? undefined
      : new Set([...attributes.map(({ name }) => name), ...(reads?.names ?? [])]),
    defaulted: attributes.filter(({ makeDefault }) => makeDefault),
  };
}

function warnOfName({ serviceClass, name, isPersistent }: Known, logger: Logger): void {
  const warn = (problem: string): void => {
    logger.warn(
      { command: name },
      `${serviceClass.name} ${problem}. Give it a name with use(persistence, { name }).`,
    );
  };
  if (!isPersistent) warn('is stored under its class name, so renaming or minifying it strands its commands');
  else if (inheritsName(serviceClass))
    warn(`inherits the name '${name}', so a worker that has its parent class would run that in its place`);
}

/** What to store of an instance. Of the current context it takes the class's own keys, over those it inherits. */
export function toNewCommand(
  known: Known,
  service: Service,
  attributes: object,
  inherited: Inheritance,
): NewCommand {
  const { name, version, queue = inherited.queue, priority = inherited.priority } = known;
  const owner = known.serviceClass.name;
  const context =
    known.context.length > 0 ? { ...inherited.context, ...ownContext(known) } : inherited.context;
  return {
    name,
    version,
    attributes: encode(unlessEmpty(attributes), owner, 'attributes'),
    data: encode(unlessEmpty(known.states && dataOf(service)), owner, 'data'),
    context: encode(unlessEmpty(context), owner, 'context'),
    carried: encode(unlessEmpty(carriedBy(service)), owner, 'options'),
    queue,
    priority,
  };
}

function ownContext({ context: keys }: Known): object {
  const current = currentContext();
  if (typeof current !== 'object' || current === null) return {};
  return Object.fromEntries(
    keys.filter((key) => key in current).map((key) => [key, Reflect.get(current, key)]),
  );
}

export function dataOf(machine: Service): object {
  return (machine as Service & { data: object }).data;
}

function unlessEmpty(values: object | undefined): object | undefined {
  return isPlainObject(values) && Object.keys(values).length === 0 ? undefined : values;
}
