// The puts that one module holds, and how an outcome ends each of them.
import type { Verdict, WriteKind } from '../../completion/events.js';
import { FAILURES, type Outcome } from '../../config/completion.js';
import type { PendingPut, Value } from '../../pv/pv.js';
import { HeldPuts } from '../../records/base/held-puts.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { OpenEntry } from '../inspection/black-box.js';
import { ticketOf } from '../ioc-requests/ticket.js';
import type { NodeLink } from '../node/node-link.js';
import type { OrderKind } from '../../records/motor/record.js';
import type { Accessible } from '../../secop/description.js';

export interface PutNote {
  readonly record: ValueRecord;
  readonly entry: OpenEntry;
}

export class ModulePuts {
  private readonly held: HeldPuts<PutNote>;

  constructor(
    private readonly link: NodeLink,
    left: (id: number) => void,
  ) {
    this.held = new HeldPuts(({ id, note }) => {
      this.close(note, 'Left', 'the client went away');
      left(id);
    });
  }

  /** `request` names it in the black box. */
  hold(put: PendingPut, record: ValueRecord, request: string, value: Value | undefined): number {
    const entry = this.link.blackBox.open(put.client, record.name, request, value);
    return this.held.hold(put, { record, entry });
  }

  /** The node has taken the write. */
  accept(id: number): void {
    this.held.get(id)?.put.accept();
  }

  end(id: number, { outcome, message, unconfirmed }: Verdict, failOn: readonly Outcome[]): void {
    const held = this.held.take(id);
    if (!held) return;
    const { put, note } = held;
    ticketOf(put)?.end(outcome, unconfirmed);
    if ((put.notify ? failOn : FAILURES).includes(outcome)) {
      put.fail(`${outcome}: ${message}`);
    } else {
      // The write log hears only of callbacks that fail.
      if (FAILURES.includes(outcome)) {
        const fields = { pv: note.record.name, outcome, cause: message };
        this.link.log.warn(fields, 'Write failed, but failOn lets it pass');
      }
      put.reply();
    }
    this.close(note, outcome === 'Running' ? 'Accepted' : outcome, message);
  }

  /** The callbacks that would be lost with this bridge. */
  callbacks(): PutNote[] {
    return [...this.held]
      .filter(({ put }) => put.notify && !ticketOf(put)?.outlivesBridge)
      .map(({ note }) => note);
  }

  private close({ entry }: PutNote, outcome: string, message: string): void {
    entry.close(outcome, message);
    this.link.putEnded();
  }
}

/**
 * Tells listeners of each order that a client gives the module. A write that waits outside the bridge's
 * queue, in an IOC or in a paused MOTOR, must not be sent once somebody else has given one.
 */
export class Orders {
  /** Each listener has one slot, so that a new mapping replaces it. */
  readonly listeners = new Map<'handshake' | 'motor', (kind: OrderKind, put: PendingPut) => void>();

  /** A client's write has arrived. It counts even if it is then refused. */
  heard(write: WriteKind, accessible: Accessible, put: PendingPut): void {
    const kind = orderKindOf(write, accessible);
    if (kind) for (const listener of this.listeners.values()) listener(kind, put);
  }
}

function orderKindOf(write: WriteKind, { kind, name }: Accessible): OrderKind | undefined {
  if (kind === 'parameter') return name === 'target' ? 'target' : undefined;
  if (write === 'stop' || write === 'go') return write;
  return 'command';
}
