import { UsageError, type Service } from 'samu';
import { persistence } from '../../../plugins/persistence/index.js';
import { overridesRun, planOf, type ServiceStage, type Stage } from '../../../plugins/pipeline/index.js';
import { stateMachine } from '../../../plugins/state-machine/index.js';
import { hashedId } from './ids.js';
import type { Outline } from './saga-state.js';
import type { Declaration } from './signals.js';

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
    if (overridesRun(pipeline))
      this.refuse(
        `${pipeline.name} overrides run(), which cannot enclose steps that are stored one by one. Make that code a step`,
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
    if (stored) this.children.add(step);
    if (stored) return ['child', [stored.name]];
    if (planOf(step)) return ['pipeline', [step.name], ...this.stagesOf(step)];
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
