import { decide } from '../model/decide.js';
import { newGate, toGate, type Limit } from '../model/gate.js';
import type { Place } from '../model/record.js';
import type { Change } from '../store/contract.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { recordId } from '../store/records.js';
import { DEFAULT_QUEUE } from '../store/rules.js';
import { AUDIT_MS, SEALED, toGateRow } from './rows.js';

/** The command has its place, or is held back. With `alone`, it has made the gate, which has that revision until another comes. */
export interface Entry {
  readonly isGranted: boolean;
  readonly alone?: string;
}

/** Where the turns of one worker ask for places. Those of one gate ask in order, so they keep their turns and do not collide. */
export class Entrance {
  /** For each gate that is being asked: when the latest request has been sent, and whether the gate was open then. */
  private readonly lines = new Map<string, Promise<boolean>>();

  async enter(leased: LeasedCommand, limit: Limit, key: string | undefined, since: number): Promise<Entry> {
    const gate = recordId('limit', limit.name, ...(key === undefined ? [] : [key]));
    const lag = leased.connection.now() - since;
    const place = {
      gate,
      ticket: leased.connection.newRevision(),
      limit: limit.name,
      key: key?.slice(0, 200),
      lag: lag > AUDIT_MS ? lag : undefined,
    };
    for (let mayTrust = true; ; mayTrust = false) {
      const entry = await this.ask(gate, new Request(leased, place, limit, since), mayTrust);
      if (entry) return entry;
      await leased.confirm();
    }
  }

  /** @param mayTrust Whether to take an earlier request's word that the gate is open, and save reading it. */
  private async ask(gate: string, request: Request, mayTrust: boolean): Promise<Entry | undefined> {
    const earlier = this.lines.get(gate);
    const sent = earlier ? earlier.then((isOpen) => request.send(isOpen && mayTrust)) : request.send(false);
    const line = sent.catch(() => false);
    this.lines.set(gate, line);
    try {
      await sent;
      return await request.answer;
    } finally {
      if (this.lines.get(gate) === line) this.lines.delete(gate);
    }
  }
}

class Request {
  /** It gives nothing if the write was refused. */
  answer: Promise<Entry | undefined> | undefined;

  constructor(
    private readonly leased: LeasedCommand,
    private readonly place: Place,
    private readonly limit: Limit,
    private readonly since: number,
  ) {}

  /** Tells whether the gate is open. A request that changes the gate's row is waited for, and a mere message is not. */
  async send(isOpen: boolean): Promise<boolean> {
    const { connection } = this.leased;
    const id = this.place.gate;
    const row = isOpen ? undefined : await connection.gather(id);
    if (isOpen || (row && row.state !== SEALED)) {
      this.answer = this.holdBack({ expect: [{ id, revision: '-', orStateOutside: [SEALED] }] });
      return true;
    }
    if (!row) return (this.answer = this.makeGate()).then(() => false);
    const opened = toGateRow(id, connection.newRevision(), row.body, false, 0);
    return (this.answer = this.holdBack({ expect: [{ id, revision: row.revision }], put: [opened] })).then(
      Boolean,
    );
  }

  /** The first command of a key needs nobody's leave, and so no second claim. */
  private async makeGate(): Promise<Entry | undefined> {
    const { leased, place } = this;
    const { connection } = leased;
    const body = JSON.stringify(
      newGate(this.limit, { [place.ticket]: { id: leased.command.id, since: this.since } }),
    );
    const row = toGateRow(place.gate, connection.newRevision(), body, true, connection.now() + AUDIT_MS);
    const more = (): Change => ({ expect: [{ id: row.id, revision: null }], put: [row] });
    const isApplied = await leased.tryCommit(
      { ...leased.record, place: { ...place, isGranted: true } },
      { keep: true, more },
    );
    return isApplied ? { isGranted: true, alone: row.revision } : undefined;
  }

  private async holdBack(change: Change): Promise<Entry | undefined> {
    const { leased, place, limit, since } = this;
    const record = decide(leased.record, { type: 'interrupted', place }, leased.connection.now());
    const post = [
      toGate(place.gate, {
        type: 'asks',
        limit,
        queue: record.spec.queue ?? DEFAULT_QUEUE,
        waiter: [leased.command.id, place.ticket, since],
      }),
    ];
    return (await leased.tryCommit(record, { more: () => ({ ...change, post }) }))
      ? { isGranted: false }
      : undefined;
  }
}
