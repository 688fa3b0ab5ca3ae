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
  persistence,
  persistenceDefaults,
  type PersistenceOptions,
} from '../../../plugins/persistence/index.js';
import { stateMachine } from '../../../plugins/state-machine/index.js';
import { carriedBy, hasChecks } from '../../core/admission.js';
import type { CommandSpec } from './record.js';
import { encode } from './values.js';

/** A class that a runtime knows, with its persistence options. */
export interface Known extends PersistenceOptions {
  readonly serviceClass: new (attributes: unknown) => Service;
  readonly isPersistent: boolean;
  readonly hasChecks: boolean;
  /** Of a state machine, the states besides `'start'`. */
  readonly states: readonly string[] | undefined;
  readonly defaulted: readonly AttributeInfo[];
}

/** The classes that a runtime may start, perform and run. */
export class Catalog {
  private readonly byName = new Map<string, Known>();
  private readonly byClass = new Map<unknown, Known>();

  constructor(services: readonly AnyServiceClass[]) {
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
  return {
    ...persistenceDefaults,
    name: serviceClass.name,
    ...options,
    serviceClass,
    isPersistent: options !== undefined,
    hasChecks: hasChecks(serviceClass),
    states: serviceClass.optionsOf(stateMachine)?.states,
    defaulted: attributesOf(serviceClass).filter(({ makeDefault }) => makeDefault),
  };
}

/** What to store of an instance. Of the current context it takes the class's own keys, over those it inherits. */
export function toSpec(known: Known, service: Service, attributes: object, inherited?: object): CommandSpec {
  const { name, version } = known;
  const current = currentContext();
  const isPresent = (key: string): boolean =>
    typeof current === 'object' && current !== null && key in current;
  const own = known.context
    .filter(isPresent)
    .map((key) => [key, Reflect.get(current as object, key) as unknown]);
  const owner = known.serviceClass.name;
  return {
    name,
    version,
    attributes: encode(unlessEmpty(attributes), owner, 'attributes'),
    data: encode(unlessEmpty(known.states && dataOf(service)), owner, 'data'),
    context: encode(unlessEmpty({ ...inherited, ...(Object.fromEntries(own) as object) }), owner, 'context'),
    carried: encode(unlessEmpty(carriedBy(service)), owner, 'options'),
  };
}

export function dataOf(machine: Service): object {
  return (machine as Service & { data: object }).data;
}

function unlessEmpty(values: object | undefined): object | undefined {
  return isPlainObject(values) && Object.keys(values).length === 0 ? undefined : values;
}
