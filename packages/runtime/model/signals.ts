import { UsageError, type Attr, type Issue, type StandardSchema } from 'samu';

export type Declaration = StandardSchema | Attr<unknown> | undefined;

/** The signals that a class declares. Two waits of a saga may have the same name, and each its own schema. */
export type Signals = ReadonlyMap<string, readonly Declaration[]>;

export type Parsed = { readonly value: unknown; readonly issues?: undefined } | { readonly issues: Issue[] };

export function hasSchema(declaration: Declaration): declaration is StandardSchema {
  return declaration !== undefined && '~standard' in declaration;
}

/** The payload of a signal that is declared by `attr()`, or by nothing. */
export function withDefault(declaration: Attr<unknown> | undefined, payload: unknown): unknown {
  return payload === undefined ? declaration?.['~attr'].makeDefault?.() : payload;
}

export async function parsePayload(declaration: Declaration, payload: unknown): Promise<Parsed> {
  if (!hasSchema(declaration)) return { value: withDefault(declaration, payload) };
  const parsed = await declaration['~standard'].validate(payload);
  if (!parsed.issues) return { value: parsed.value };
  const issues = Array.from(parsed.issues, ({ path = [], message }) => ({
    path: Array.from(path, (part) => (typeof part === 'object' ? part.key : part)),
    message,
  }));
  return { issues };
}

/** Refuses a signal that a class does not declare, or whose payload no declaration of that name takes. */
export async function checkSignal(
  owner: string,
  signals: Signals,
  name: string,
  payload: unknown,
): Promise<void> {
  const declarations = signals.get(name);
  if (!declarations) {
    const names = [...signals.keys()].join(', ') || '(none)';
    throw new UsageError('UNKNOWN_SIGNAL', `${owner} takes no signal '${name}'. Use one of: ${names}.`);
  }
  const results = await Promise.all(declarations.map((declaration) => parsePayload(declaration, payload)));
  const issues = results.every((result) => result.issues) ? results[0]?.issues : undefined;
  if (!issues) return;
  const listed = issues
    .slice(0, 5)
    .map(({ path, message }) => `${['payload', ...path.map(String)].join('.')}: ${message}`);
  const error = new UsageError(
    'INVALID_SIGNAL',
    `${owner} refuses this '${name}' signal. ${listed.join('; ')}`,
  );
  throw Object.assign(error, { issues });
}
