import type { Service } from 'samu';
import { mapReads } from '../../core/admission.js';
import type { Known } from '../model/known.js';
import type { Codecs } from '../model/codecs.js';
import type { CommandRecord, CommandSpec } from '../model/record.js';
import { copyDecoded, decode } from '../model/values.js';

/** Attributes that are longer than this are copied only if a handler reads them. */
const SMALL_CHARS = 2000;

type Values = Record<string, unknown>;

/** Builds the instances of one command's steps. No step can see what another has done to an attribute. */
export class Instances {
  private latest: { readonly text: string | undefined; readonly values: Values } | undefined;
  /** Attributes of a later deploy that have no value, so that this class can do without them. */
  private blanks: readonly string[] = [];

  constructor(
    readonly known: Known,
    private readonly codecs: Codecs,
  ) {}

  /** Why this class cannot run the command, as happens in the middle of a deploy. */
  findObstacle({ spec, position: { state } }: CommandRecord): string | undefined {
    const { name, version, migrate, states } = this.known;
    if (spec.version < version && migrate) return undefined;
    if (spec.version !== version)
      return `'${name}' has version ${version}, and cannot run version ${spec.version}.`;
    const lacking = [state, spec.cleanup].find(
      (each = 'start') => each !== 'start' && !states?.includes(each),
    );
    if (lacking !== undefined && spec.plan === undefined) return `'${name}' has no state '${lacking}'.`;
    try {
      const attribute = this.findUnknownAttribute(spec);
      return attribute === undefined ? undefined : `'${name}' has no attribute '${attribute}'.`;
    } catch {
      // The step meets the same trouble, and records it.
      return undefined;
    }
  }

  create(spec: CommandSpec, isHandler: boolean): Service {
    const values = this.valuesOf(spec);
    if (!isHandler) return new this.known.serviceClass(values);
    // A parent may have thousands of handlers to run, so its attributes are decoded once for all of them.
    this.latest = { text: spec.attributes, values };
    const copies = new Map();
    if ((spec.attributes?.length ?? 0) <= SMALL_CHARS)
      return new this.known.serviceClass(copyDecoded(values, copies, this.codecs));
    const [service, shared] = [new this.known.serviceClass(values), new Set(Object.values(values))];
    const own = (value: unknown): unknown =>
      shared.has(value) ? copyDecoded(value, copies, this.codecs) : value;
    mapReads(service, own);
    // Class fields have read theirs already.
    for (const [name, value] of Object.entries(service))
      if (own(value) !== value) Reflect.set(service, name, own(value));
    return service;
  }

  /** Gives values that no step has had the chance to change. */
  private valuesOf({ attributes: text }: CommandSpec): Values {
    const { latest } = this;
    this.latest = undefined;
    const values =
      latest && latest.text === text ? latest.values : ((decode(text, this.codecs) ?? {}) as Values);
    for (const name of this.blanks) Reflect.deleteProperty(values, name);
    return values;
  }

  private findUnknownAttribute(spec: CommandSpec): string | undefined {
    const values = this.valuesOf(spec);
    this.latest = { text: spec.attributes, values };
    const unknown = Object.keys(values).filter((name) => this.known.accepted?.has(name) === false);
    this.blanks = unknown.filter((name) => values[name] === undefined);
    return unknown.find((name) => values[name] !== undefined);
  }
}
