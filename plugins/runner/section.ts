import { shared } from 'samu';
import type { Service } from 'samu';
import { ambient } from '../ambient/index.js';

/**
 * A part of one attempt of a stored step: the whole of it, a service that it calls, or a step of a pipeline.
 * Each attempt has the same sections, which is what keeps idempotency keys stable. Without a runtime there are none.
 */
export interface Section {
  /** Whether the attempt's code is still running. Timers and servers that outlive it are no part of it. */
  readonly isOpen: boolean;
  /** Of the section that is the whole of an attempt, that attempt. */
  readonly whole: StepAttempt | undefined;
  key(): string;
  /** For a service that is called here, which is known by its name and attributes. */
  forCall(service: Service): Section;
  /** For the next step of a pipeline, which is known by its name and place. */
  forStep(service: Service): Section;
  forItem(item: unknown): Section;
  /** Has an attempt that is aborted given a moment to roll back. */
  expectRollback(): void;
  /** Asked before a `recover` or `rollback`. After a rollback, the next attempt has new keys in this section. */
  mayUnwind(rollsBack: boolean, isSync: boolean): boolean | Promise<boolean>;
  /** Told when the `rollback` has returned. Until then nobody knows whether the section's work stands. */
  rolledBack(): void;
}

/** One attempt of a stored step, or of a saga's task. */
export interface StepAttempt {
  /** Tells `listener` when the worker stops waiting for the attempt, or at once if it has. It makes no signal. */
  onAbort(listener: (reason: Error) => void): void;
}

const storage = ambient<{ readonly section: Section; readonly service: Service }>('section');
const sections = shared('samu.sections', () => new WeakMap<Service, Section>());

/** Runs `work` for a service, in its section if it has one. */
export function inSection<T>(section: Section | undefined, service: Service, work: () => T): T {
  return section ? storage.run({ section, service }, work) : work();
}

/** Runs a step of a pipeline in a section of its own, below the pipeline's. */
export function asStepOf<T>(pipeline: Section, step: Service, work: () => T): T {
  const section = pipeline.forStep(step);
  sections.set(step, section);
  return inSection(section, step, work);
}

/** The section of a service's latest execution. */
export function sectionOf(service: Service): Section | undefined {
  return sections.get(service);
}

/** The section of a service that is beginning to execute and may roll back, if that is within a stored step. */
export function enterSection(service: Service): Section | undefined {
  const section = findSection(service);
  if (section) sections.set(service, section);
  section?.expectRollback();
  return section;
}

/** The attempt that a worker is executing this very service for. A service that is called in place has none. */
export function attemptOf(service: Service): StepAttempt | undefined {
  const current = storage.getStore();
  return current?.service === service ? current.section.whole : undefined;
}

export function keyInStep(service: Service): string | undefined {
  return findSection(service)?.key();
}

function findSection(service: Service): Section | undefined {
  const current = storage.getStore();
  if (!current?.section.isOpen) return undefined;
  return current.service === service ? current.section : current.section.forCall(service);
}
