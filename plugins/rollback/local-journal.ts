import { createSlot, drive, executionOf, ServiceFailedError, shared } from 'samu';
import type { Coroutine, Next, Service } from 'samu';
import { inSection, sectionOf } from '../runner/index.js';
import { currentSetting, settingOf, settings, uncommitted } from './setting.js';
import { Journal, type Hook, type Thrown } from './journal.js';

type Step = Service & Partial<Record<Hook, unknown>>;

/** The journal that a step writes to while it runs in a pipeline. */
export const borrowed = shared('samu.borrowed', () => new WeakMap<Service, LocalJournal>());

/** The journal that the rollback plugin opened, which a pipeline that uses the plugin writes to. */
export const opened = shared('samu.opened', () => createSlot<LocalJournal>());

export function hasHook(step: object, hook: Hook): boolean {
  return typeof (step as Step)[hook] === 'function';
}

/** Calls a hook, if the step has it, in what the step ran in. Only `recover` gets an argument. */
export function callHook(
  step: Step,
  hook: Hook,
  thrown: Thrown,
  isUnwinding = true,
  onLateFault: (error: unknown) => boolean = () => false,
): unknown {
  if (!hasHook(step, hook)) return undefined;
  const call = (): unknown =>
    Reflect.apply(step[hook] as () => unknown, step, hook === 'recover' ? [thrown?.error] : []);
  const setting = settingOf(step);
  return setting ? setting.enclose(call, isUnwinding, onLateFault) : call();
}

/** The journal of steps that run in place. */
export class LocalJournal extends Journal<Step> {
  /** Whether its owner has said what the hooks threw. */
  private hasReported = false;

  /** Called where the step was executed. A transaction of its own counts before one around it. */
  note(step: Step): void {
    const setting = currentSetting.getStore()?.open;
    if (setting && !('~setting' in step)) settings.set(step, setting);
    this.record(step);
  }

  /** Whether nothing has been unwound, and no hook has thrown. */
  get isIntact(): boolean {
    return !this.root.cause && this.root.faults.length === 0;
  }

  /**
   * Runs `next` as an `around` hook does, with `undo` after a failure or throw.
   * The outermost journal then runs every `ensure`, and reports what the hooks threw.
   */
  supervise(service: Service, next: Next, undo: (thrown: Thrown) => Coroutine, isOwn: boolean): unknown {
    const end = (thrown?: Thrown): unknown => {
      if (!thrown && service.isSuccess && !(isOwn && this.hasWorkLeft())) return undefined;
      return drive(service, this.end(service, thrown, undo, isOwn));
    };
    let pending;
    try {
      pending = next();
    } catch (error) {
      return end({ error });
    }
    return pending
      ? pending.then(
          () => end(),
          (error: unknown) => end({ error }),
        )
      : end();
  }

  /** Unwinds a pipeline that an outer hook failed, as a refused commit does, after its steps had completed. */
  *unwindLate(owner: Service, thrown: Thrown): Coroutine {
    yield* this.end(owner, thrown, () => this.unwindAll(thrown), true, false);
  }

  /** Rolls back a pipeline that has completed, because its caller asks for that. */
  *rollBack(owner: Service): Coroutine {
    const known = this.root.faults.length;
    yield* this.unwindAll(undefined);
    const error = this.root.faults.length > known && this.toError(owner.constructor.name);
    if (error) throw error;
  }

  protected override *undo(step: Step, thrown: Thrown, rollsBack: boolean): Coroutine<boolean> {
    const undoes = rollsBack && hasHook(step, 'rollback');
    const section = undoes || (thrown && hasHook(step, 'recover')) ? sectionOf(step) : undefined;
    // In a stored step, a later attempt may have begun, and may rely on what this one did.
    if (section && !(yield section.mayUnwind(undoes, executionOf(step).isSync))) return false;
    const isUndone = yield* super.undo(step, thrown, undoes);
    if (isUndone) section?.rolledBack();
    return isUndone;
  }

  protected hasCompleted(step: Step): boolean {
    return step.isSuccess || uncommitted.get(step) !== undefined;
  }

  protected nameOf(step: Step): string {
    return step.constructor.name;
  }

  protected invoke(step: Step, hook: Hook, thrown: Thrown): unknown {
    if (!hasHook(step, hook)) return undefined;
    const root = this.root as LocalJournal;
    const outcome = hook === 'rollback' && uncommitted.get(step);
    if (outcome) step.setResult(outcome);
    const onLateFault = (error: unknown): boolean =>
      !root.hasReported && root.faults.push({ step, hook, thrown, error }) > 0;
    return inSection(sectionOf(step), step, () =>
      callHook(step, hook, thrown, hook !== 'ensure' || !!root.cause, onLateFault),
    );
  }

  private hasWorkLeft(): boolean {
    return this.faults.length > 0 || this.steps.some(({ ensure }) => ensure !== undefined);
  }

  private *end(
    service: Service,
    thrown: Thrown,
    undo: (thrown: Thrown) => Coroutine,
    isOwn: boolean,
    ensures = isOwn,
  ): Coroutine {
    if (thrown || service.isFailure) {
      this.noteCause(thrown ? thrown.error : new ServiceFailedError(service));
      yield* undo(thrown);
    }
    if (ensures) yield* this.ensureAll();
    this.hasReported ||= isOwn;
    const error = isOwn && this.toError(service.constructor.name);
    if (error) throw error;
    if (thrown) throw thrown.error;
  }
}

/** Lent to a step of a saga, which calls the step's hooks itself, later. */
export class InertJournal extends LocalJournal {
  // eslint-disable-next-line require-yield
  protected override *undo(): Coroutine<boolean> {
    return false;
  }
}
