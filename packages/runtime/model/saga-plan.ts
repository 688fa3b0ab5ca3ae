import { UsageError, type Service } from 'samu';
import { persistence } from '../../../plugins/persistence/index.js';
import { overridesRun, planOf, type ServiceStage, type Stage } from '../../../plugins/pipeline/index.js';
import { hasHook } from '../../../plugins/rollback/index.js';
import { stateMachine } from '../../../plugins/state-machine/index.js';
import { hashedId } from './ids.js';
import type { Outline } from './saga-state.js';
import type { Declaration } from './signals.js';

/** Whether a pipeline has something around its steps that no saga can hold open between them. It then runs as one step. */
export function isIndivisible(stepClass: { prototype: object }): boolean {
  return planOf(stepClass) !== undefined && (overridesRun(stepClass) || '~setting' in stepClass.prototype);
}

function whyIndivisible(pipeline: StepClass): string {
  return `${pipeline.name} ${overridesRun(pipeline) ? 'overrides run()' : 'uses a transaction'}`;
}

function needsSaga(stage: Stage): boolean {
  if (stage.kind !== 'service') return stage.kind === 'signal';
  return (['recover', 'rollback'] as const).some((hook) =>
    hasHook(stage.serviceClass.prototype as object, hook),
  );
}

/** Every stage that holds no other, with each nested pipeline before its own. */
export function leavesOf(stages: readonly Stage[]): Stage[] {
  return stages.flatMap((stage) => {
    if (stage.kind === 'service') return [stage, ...leavesOf(planOf(stage.serviceClass)?.stages ?? [])];
    return 'stages' in stage ? leavesOf(stage.stages) : 'stage' in stage ? leavesOf([stage.stage]) : stage;
  });
}

type StepClass = typeof Service & ServiceStage['serviceClass'];

/** A pipeline's steps as a saga sees them, examined once. */
export class SagaPlan {
  readonly outline: readonly Outline[];
  /** Workers with the same one number the same steps in the same way. */
  readonly fingerprint: string;
  readonly signals = new Map<string, Declaration[]>();
  /** The classes of the steps that run as child commands. */
  readonly children = new Set<StepClass>();

  constructor(private readonly sagaClass: ServiceStage['serviceClass']) {
    this.outline = this.stagesOf(sagaClass as StepClass);
    this.fingerprint = hashedId(JSON.stringify(this.outline)).slice(0, 12);
  }

  private stagesOf(pipeline: StepClass): Outline[] {
    if (isIndivisible(pipeline))
      this.refuse(
        `${whyIndivisible(pipeline)}, which cannot enclose steps that are stored one by one. Give that to a step`,
      );
    return (planOf(pipeline)?.stages ?? []).map((stage) => this.toOutline(stage));
  }

  private toOutline(stage: Stage): Outline {
    switch (stage.kind) {
      case 'service':
        return this.ofService(stage.serviceClass as StepClass);
      case 'when':
        return ['when', [], this.toOutline(stage.stage)];
      case 'each':
        return ['each', [stage.key, stage.as ?? '', stage.into ?? ''], this.toOutline(stage.stage)];
      case 'parallel':
        return ['parallel', [], ...stage.stages.map((branch) => this.toOutline(branch))];
      case 'sleep':
        return ['sleep', []];
      case 'signal':
        this.signals.set(stage.name, [...(this.signals.get(stage.name) ?? []), stage.schema]);
        return ['waitFor', [stage.name, stage.into]];
    }
  }

  private ofService(step: StepClass): Outline {
    const stored = step.optionsOf(persistence);
    if (isIndivisible(step) && leavesOf(planOf(step)?.stages ?? []).some(needsSaga))
      this.refuse(
        `${whyIndivisible(step)}, so it is one step, and the hooks and waits within it cannot be stored. Give it one rollback() of its own`,
      );
    if (stored) this.children.add(step);
    if (stored) return ['child', [stored.name]];
    if (planOf(step) && !isIndivisible(step)) return ['pipeline', [step.name], ...this.stagesOf(step)];
    if (step.uses(stateMachine))
      this.refuse(
        `${step.name} is a state machine, which has to be a command of its own. Give it use(persistence, { name })`,
      );
    return step.name;
  }

  private refuse(problem: string): never {
    throw new UsageError('INVALID_DECLARATION', `${this.sagaClass.name} cannot run as a saga: ${problem}.`);
  }
}
