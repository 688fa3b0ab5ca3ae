import { definePlugin, shareIdentity, UsageError, type Plugin, type Service } from 'samu';
import { isError } from '../realms/index.js';
import { firstFaulty } from '../rollback/index.js';

/** A service threw. `cause` is what it threw, and `command` is the service. */
export class CommandError extends Error {
  static {
    shareIdentity('samu.CommandError', this);
  }

  override readonly name: string = 'CommandError';

  constructor(
    cause: unknown,
    readonly command: Service,
  ) {
    super(`${command.constructor.name} threw${isError(cause) ? `: ${cause.message}` : '.'}`, {
      cause,
    });
  }
}

/** A pipeline threw. `command` is the step that did, or whose hook did, or else the pipeline, which is `invoker`. */
export class InvokerError extends CommandError {
  static {
    shareIdentity('samu.InvokerError', this);
  }

  override readonly name: string = 'InvokerError';

  constructor(
    cause: unknown,
    command: Service,
    readonly invoker: Service,
  ) {
    super(cause, command);
  }
}

/** Wraps a throw in an error that tells which service it came from. A `UsageError` is left as it is. */
export const wrapErrors: Plugin = definePlugin({
  name: 'wrapErrors',
  precedes: ['rescue'],

  around(service, next) {
    try {
      return next()?.catch((error: unknown) => {
        throw wrap(error, service);
      });
    } catch (error) {
      throw wrap(error, service);
    }
  },
});

function wrap(error: unknown, service: Service): Error {
  if (error instanceof UsageError) return error;
  const faulty = firstFaulty.get(error as object) as Service | undefined;
  if (faulty && 'failedStep' in service) return new InvokerError(error, faulty, service);
  // An error that an inner service has wrapped already keeps its cause and its command.
  const inner = error instanceof CommandError ? error : undefined;
  if (!('failedStep' in service)) return inner ?? new CommandError(error, service);
  const step = (service.failedStep as Service | undefined) ?? service;
  return new InvokerError(inner ? inner.cause : error, inner?.command ?? step, service);
}
