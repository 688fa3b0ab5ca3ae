import { attributesOf, drive, isPlainObject, Service, shared, UsageError } from 'samu';
import { status } from '../status/index.js';
import type { CheckedSteps, FlowAfter, Start, Step } from './flow.js';
import type { Hints } from './hints.js';
import { mergeInto, type Scope } from './scope.js';
import { extendPlan, PLAN, type Plan } from './stages.js';
import type { PipelineClass } from './types.js';
import { afterHooks, unwinding, walks } from './unwinding.js';
import type { LocalWalk } from './local-walk.js';
import { walkStages } from './walk.js';

type Input = Record<string, unknown>;

/** For each class that `pipe` made, the class that it was made from. */
const origins = new WeakMap<object, PipelineBase>();
const bases = new WeakMap<object, PipelineBase>();
const declaredNames = new WeakMap<object, ReadonlySet<string>>();

interface Pipeline extends Service {
  '~scope'(): Scope;
  run(): unknown;
}

type PipelineBase = typeof Service & { [PLAN]: Plan } & (new (input: Input) => Pipeline);

/** The `run` of each pipeline that does not override it. */
const plainRuns = shared('samu.plainRuns', () => new WeakSet<object>());

/**
 * A pipeline declares its steps' attributes as its own, so it has readers for them. It keeps the whole input
 * too, for the keys that it cannot declare: those that only a predicate reads, or that are a member's name.
 */
function withoutSteps(Base: typeof Service): PipelineBase {
  class Pipeline extends (Base.use(unwinding).use(status) as unknown as typeof Service) {
    static [PLAN]: Plan = { stages: [], names: new Set(), isOpen: false };

    static pipe(...steps: unknown[]): PipelineBase {
      return extend(this as never, steps);
    }

    readonly #input: Input;

    constructor(input: Input = {}) {
      super(declaredPart(new.target as never, input) as Record<string, never>);
      this.#input = { ...input };
    }

    override get attributes(): object {
      return { ...this.#input, ...super.attributes };
    }

    get steps(): readonly Service[] {
      return walks.get(this)?.run.steps ?? [];
    }

    get failedStep(): Service | undefined {
      return walks.get(this)?.run.failedStep;
    }

    override withAttributes(changes: object): never {
      // `super` refuses what is no object.
      if (!isPlainObject(changes)) return super.withAttributes(changes) as never;
      return new (this.constructor as PipelineBase)({ ...this.#input, ...changes }) as never;
    }

    override execute(options?: object): never {
      const earlier = walks.get(this);
      return super.execute(options).then(
        () => afterHooks(this, earlier),
        (error: unknown) => afterHooks(this, earlier, { error }),
      ) as never;
    }

    override executeSync(options?: object): never {
      const earlier = walks.get(this);
      try {
        Base.prototype.executeSync.call(this as Service, options);
      } catch (error) {
        return afterHooks(this, earlier, { error }) as never;
      }
      return afterHooks(this, earlier) as never;
    }

    /** What the first step gets its attributes from. */
    '~scope'(): Scope {
      const scope: Scope = new Map();
      mergeInto(scope, this.#input);
      for (const name of declaredBy(this.constructor as PipelineBase)) {
        const value = this[name as keyof this];
        if (value !== undefined) scope.set(name, value);
      }
      return scope;
    }

    run(): unknown {
      const { stages } = (this.constructor as PipelineBase)[PLAN];
      return drive(this, walkStages(walks.get(this) as LocalWalk, stages, this['~scope']()));
    }
  }

  plainRuns.add(Reflect.get(Pipeline.prototype, 'run'));
  return Pipeline as never;
}

const Bare = withoutSteps(Service);

/** A pipeline with the plugins and members of a class, or a longer one if that is a pipeline. */
export function pipe(Base: typeof Service, steps: readonly unknown[]): unknown {
  if (PLAN in Base) return extend(Base as never, steps);
  if (!bases.has(Base)) bases.set(Base, withoutSteps(Base));
  return extend(bases.get(Base) as PipelineBase, steps);
}

export function scopeOf(pipeline: Service): Scope {
  return (pipeline as Pipeline)['~scope']();
}

export function overridesRun({ prototype }: { prototype: object }): boolean {
  return !plainRuns.has(Reflect.get(prototype, 'run') as object);
}

/** A service class that runs steps in turn, and rolls back those that completed when one fails or throws. */
export const pipeline = ((...steps: unknown[]) => extend(Bare, steps)) as Hints<Start> &
  (<const Steps extends readonly Step[]>(
    ...steps: CheckedSteps<Start, Steps>
  ) => PipelineClass<FlowAfter<Start, Steps>>);

function extend(shorter: PipelineBase, steps: readonly unknown[]): PipelineBase {
  const plan = extendPlan(shorter[PLAN], steps);
  // Deriving from the origin keeps the chain of classes short, however often `pipe` is called.
  const origin = origins.get(shorter) ?? shorter;
  const free = [...plan.names].filter((name) => !(name in origin.prototype));
  const longer = origin.attributes(...free) as unknown as PipelineBase;
  longer[PLAN] = plan;
  origins.set(longer, origin);
  return longer;
}

function declaredBy(serviceClass: PipelineBase): ReadonlySet<string> {
  let names = declaredNames.get(serviceClass);
  if (!names) {
    names = new Set(attributesOf(serviceClass).map(({ name }) => name));
    declaredNames.set(serviceClass, names);
  }
  return names;
}

function declaredPart(serviceClass: PipelineBase, input: unknown): unknown {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) return input;
  const declared = declaredBy(serviceClass);
  if (Object.keys(input).every((name) => declared.has(name))) return input;

  const { names, isOpen } = serviceClass[PLAN];
  const stray = Object.keys(input).find((name) =>
    isOpen ? name in Object.prototype : !names.has(name) && !declared.has(name),
  );
  if (stray !== undefined) {
    const known = [...new Set([...declared, ...names])].join(', ') || '(none)';
    throw new UsageError(
      'UNKNOWN_ATTRIBUTE',
      `${serviceClass.name} has no attribute '${stray}'. Use one of: ${known}.`,
    );
  }
  return Object.fromEntries(Object.entries(input).filter(([name]) => declared.has(name)));
}
