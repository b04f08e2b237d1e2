// Makes a request to the node for each write that the completion machine sends, and tells it the answer.
import type { Roles } from '../../catalogue/roles.js';
import type { Event, ModuleFacts, WriteKind } from '../../completion/events.js';
import type { PendingPut, Value } from '../../pv/pv.js';
import type { ValueRecord } from '../../records/values/record.js';
import { type Accessible, influencedBy } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { Request } from '../../secop/requests.js';
import { ticketOf } from '../ioc-requests/ticket.js';
import type { NodeLink } from '../node/node-link.js';

export interface ClientWrite {
  readonly accessible: Accessible;
  readonly record: ValueRecord;
  readonly value: Value | undefined;
  readonly put: PendingPut;
  /** Builds and checks what is to be sent: once on arrival, and again as it is `leaving`. */
  data(leaving?: boolean): Json | undefined;
  /** It gives only part of the value, so the rest is read from the node just before it leaves. */
  readonly readFirst?: boolean;
  accepted?(result: Json | undefined): void;
  /** Sends `go` after a target, whatever `autoGo` says. */
  readonly alwaysGo?: boolean;
}

/** Where a module's parameters and commands hand in their writes. */
export interface WriteTaker {
  request(write: ClientWrite): void;
  /** For a write that is bad before its data is built. */
  refuseWrite(write: Omit<ClientWrite, 'data'>, reason: string): void;
}

interface OpenWrite {
  readonly write: ClientWrite;
  readonly kind: WriteKind;
  request?: Request;
}

/** The reads of what one write has influenced, and the end of its put if that waits for them. */
interface FollowUp {
  reads: number;
  end?: () => void;
}

const COMMANDS = ['stop', 'hold', 'reset', 'shutdown'] as const;

export class Sender {
  private readonly open = new Map<number, OpenWrite>();
  private followUps: Map<number, FollowUp> | undefined;
  /** The module's newest write, if that may give way to the next. */
  private yielding: Required<OpenWrite> | undefined;

  constructor(
    private readonly link: NodeLink,
    private readonly tell: (event: Event) => void,
  ) {}

  add(id: number, write: ClientWrite, kind: WriteKind): void {
    this.open.set(id, { write, kind });
  }

  /** Whether a write to it is queued or unanswered. */
  isWriting({ specifier }: Accessible): boolean {
    return [...this.open.values()].some(({ write }) => write.accessible.specifier === specifier);
  }

  taken(id: number, target: Json | undefined): void {
    const write = this.open.get(id)?.write;
    write?.record.setWriteFailed(false);
    if (write) ticketOf(write.put)?.accepted(target);
  }

  /** Nothing more of this write will be sent or answered. */
  close(id: number): void {
    const put = this.open.get(id)?.write.put;
    const ticket = put && ticketOf(put);
    this.open.delete(id);
    if (ticket?.outcome !== 'Running') return;
    ticket.answered();
    this.link.putEnded();
  }

  /** Calls `end` once the parameters that this write influences have been read. */
  afterReads(id: number, end: () => void): void {
    const followUp = this.followUps?.get(id);
    if (followUp) followUp.end = end;
    else end();
  }

  clear(): void {
    this.open.clear();
  }

  withdraw(ids: readonly number[]): void {
    const requests = new Set(ids.map((id) => this.open.get(id)?.request));
    this.link.withdraw((request) => requests.has(request), 'it was taken back before it was sent');
  }

  /** Sends the write itself, or else the `go` that follows it. */
  send(id: number, isGo: boolean, go: Accessible | undefined): void {
    const open = this.open.get(id);
    const accessible = isGo ? go : open?.write.accessible;
    if (!open || !accessible)
      return this.tell({ kind: 'answer', id, answer: { kind: 'unsent', reason: 'the module has changed' } });
    const { write, kind } = open;
    const ticket = ticketOf(write.put);
    const { yielding } = this;
    const slides = !isGo && isSliderPut(write);
    let data: Json | undefined;
    const request: Request = {
      action: actionFor(accessible),
      accessible,
      urgent: kind === 'stop',
      leads: !isGo && kind === 'targetThenGo',
      follows: isGo,
      readFirst: !isGo && write.readFirst === true,
      replaces:
        slides && yielding?.write.record === write.record && yielding.kind === kind
          ? yielding.request
          : undefined,
      size: isGo || write.value === undefined || typeof write.value === 'number' ? 0 : write.value.length,
      held: isGo || kind === 'stop' ? undefined : this.link.untilSaved(),
      prepare: () => {
        if (!this.link.mayWrite()) throw new Error('this bridge may have lost its lease on the node');
        const objection = write.put.objection?.();
        if (objection !== undefined) throw new Error(objection);
        ticket?.checkInTime();
        return (data = isGo ? undefined : write.data(true));
      },
      sent: () => {
        ticket?.sent(isGo || kind !== 'targetThenGo');
        this.tell({ kind: 'sent', id, data });
      },
      answered: (answer) => {
        if (answer.kind !== 'accepted') return this.tell({ kind: 'answer', id, answer });
        if (!isGo) write.accepted?.(answer.value);
        if (accessible.influences.length > 0) this.readInfluenced(id, accessible, write.put.notify);
        const value = usable(answer.value, accessible);
        this.tell({ kind: 'answer', id, answer: { kind: 'accepted', value } });
      },
    };
    open.request = request;
    if (!isGo) this.yielding = slides ? { write, kind, request } : undefined;
    if (kind === 'stop') this.withdrawForStop();
    this.link.submit(request);
  }

  /** A queued target or command would start the module again after the stop. Settings keep their place. */
  private withdrawForStop(): void {
    const requests = new Set<Request | undefined>();
    for (const { write, request } of this.open.values()) {
      const { kind, name } = write.accessible;
      if (kind === 'command' || /^_?target$/.test(name)) requests.add(request);
    }
    this.link.withdraw((request) => !request.urgent && requests.has(request), 'withdrawn by stop');
  }

  private readInfluenced(id: number, written: Accessible, holdPut: boolean): void {
    const { description } = this.link.catalogue;
    const parameters = description ? influencedBy(written, description) : [];
    const followUps = (this.followUps ??= new Map<number, FollowUp>());
    const followUp = followUps.get(id) ?? { reads: 0 };
    followUp.reads += parameters.length;
    if (holdPut && followUp.reads > 0) followUps.set(id, followUp);
    // A read that fails puts its own PV into alarm. The write has succeeded all the same.
    const answered = (): void => {
      if (--followUp.reads > 0) return;
      followUps.delete(id);
      followUp.end?.();
    };
    for (const accessible of parameters) this.link.submit({ action: 'read', accessible, answered });
  }
}

export function kindOf(
  { accessible, alwaysGo }: ClientWrite,
  { roles, facts }: { readonly roles: Roles; readonly facts: ModuleFacts },
): WriteKind {
  const { name } = accessible;
  if (name === roles.go?.name || name === roles.customGo?.name) return 'go';
  if (name !== roles.target?.name) return COMMANDS.find((role) => name === roles[role]?.name) ?? 'other';
  if (!roles.go) return 'target';
  return facts.settings.autoGo || alwaysGo ? 'targetThenGo' : 'other';
}

/** Of several plain puts to a real number, only the last matters. With an integer or an enum, each may. */
function isSliderPut({ accessible, record, put }: ClientWrite): boolean {
  const real = record.type === 'DOUBLE' && record.capacity === 1 && !record.wideInteger;
  return real && !put.notify && accessible.kind === 'parameter';
}

export function actionFor({ kind }: Accessible): 'change' | 'do' {
  return kind === 'parameter' ? 'change' : 'do';
}

/** A reply that makes no sense still says that the node took the request. */
function usable(value: Json | undefined, accessible: Accessible): Json | undefined {
  if (accessible.kind !== 'parameter' || value === undefined || Number.isNaN(value)) return undefined;
  try {
    return accessible.datatype.accept(value);
  } catch {
    return undefined;
  }
}
