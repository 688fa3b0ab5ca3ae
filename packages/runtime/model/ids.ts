// A child's id is its parent's, a dot, and its index. So the id alone gives all ancestors,
// and a parent's count of children gives all their ids, and no store needs an index of either.
import { createHash, randomBytes } from 'node:crypto';

const ID = /^[0-9a-f]{24}(\.(0|[1-9]\d{0,14})){0,100}$/;

export function randomId(): string {
  return randomBytes(12).toString('hex');
}

/** The same parts give the same id. */
export function hashedId(...parts: (string | number)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 24);
}

/** Text that is no id never reaches a store. */
export function isId(text: unknown): text is string {
  return typeof text === 'string' && ID.test(text);
}

export function childId(parentId: string, index: number): string {
  return `${parentId}.${index}`;
}

export function parcelId(parentId: string, index: number): string {
  return `${parentId}.p${index}`;
}

/** A page of a saga's log, or with `'a'` its attributes. */
export function sagaRowId(sagaId: string, page: number | 'a'): string {
  return `${sagaId}.s${page}`;
}

export function isSagaRow(id: string): boolean {
  return /\.s(a|\d+)$/.test(id);
}

export function indexOf(childId: string): number {
  return Number(childId.slice(childId.lastIndexOf('.') + 1));
}

export function parentOf(id: string): string | undefined {
  const dot = id.lastIndexOf('.');
  return dot < 0 ? undefined : id.slice(0, dot);
}

export function ancestorsOf(id: string): string[] {
  const ancestors: string[] = [];
  for (let above = parentOf(id); above !== undefined; above = parentOf(above)) ancestors.push(above);
  return ancestors;
}

/** Any text as printable ASCII, one to one, for the columns that a store filters on. */
export function toLabel(text: string): string {
  if (/^[\w.-]*$/.test(text)) return text;
  return text.replace(/[^\w.-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function fromLabel(label: string): string {
  return label.replace(/%([0-9a-f]{4})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** Whether a row holds one of the runtime's own small records, such as a limit's gate or the paused queues. */
export function isRecordRow(id: string): boolean {
  return id.endsWith('.r');
}
