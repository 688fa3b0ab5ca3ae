import type { Runtime, Snapshot } from 'samu/durable';
import { summarize } from './describe.js';
import { clip, describeError, formatCount } from './text.js';

const MOST_CHILDREN = 10;
const MOST_DESCENDANTS = 40;

export interface Tree extends Snapshot {
  children: Tree[];
  /** The descendants that are neither among `children` nor below them. */
  omitted: number;
}

/** Reads level by level, so that one large branch cannot crowd out its siblings. */
export async function readTree(runtime: Runtime, snapshot: Snapshot): Promise<Tree> {
  const root = toLeaf(snapshot);
  const nodes = [root];
  for (const node of nodes) {
    const limit = Math.min(MOST_CHILDREN, MOST_DESCENDANTS + 1 - nodes.length);
    if (limit === 0 || node.progress.total === 0) continue;
    node.children = (await runtime.children(node.id, { limit })).items.map(toLeaf);
    const covered = node.children.reduce((sum, child) => sum + 1 + child.progress.total, 0);
    // A running tree may have grown between the two reads.
    node.omitted = Math.max(0, node.omitted - covered);
    nodes.push(...node.children);
  }
  return root;
}

export function drawBranches({ children, omitted }: Tree): string[] {
  const branches = children.map((child) => [describeChild(child), ...drawBranches(child)]);
  if (omitted > 0) branches.push([`… ${formatCount(omitted)} more`]);
  return branches.flatMap((lines, at) => {
    const [first, rest] = at === branches.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    return lines.map((line, row) => `${row === 0 ? first : rest}${line}`);
  });
}

function toLeaf(snapshot: Snapshot): Tree {
  return { ...snapshot, children: [], omitted: snapshot.progress.total };
}

function describeChild(child: Snapshot): string {
  return child.error === undefined
    ? summarize(child)
    : `${summarize(child)}  ${clip(describeError(child.error), 80)}`;
}
