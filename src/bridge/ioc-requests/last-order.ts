// Whether somebody else has told the module what to do while a write waited in the IOC. Only the IOC
// knows how long its write has waited, so the go-ahead tells it how long ago the last order came.
import type { ClientIdentity } from '../../pv/pv.js';
import type { OrderKind } from '../../records/motor/record.js';
import { clock } from './ticket.js';

/** Above 0, which stands for no order. */
const JUST_NOW = 0.001;

interface Order {
  /** Absent for a target that was set at the node. */
  readonly client?: ClientIdentity;
  readonly at: number;
}

export class LastOrder {
  private last: Order | undefined;
  /** The newest ticket that asked for a go-ahead, and the last order when it first did. */
  private asking: { readonly ticket: number; readonly last: Order | undefined } | undefined;
  /** Many nodes carry out `stop` by making the present value the target. */
  private stopMayChangeTarget = false;

  given(kind: OrderKind, client: ClientIdentity): void {
    this.last = { client, at: clock() };
    this.stopMayChangeTarget = kind === 'stop';
  }

  /** The node has a new target, and no request of the IOC is open. */
  targetChanged(): void {
    if (!this.stopMayChangeTarget) this.last = { at: clock() };
    this.stopMayChangeTarget = false;
  }

  /** The IOC's own request has come after it. */
  forget(): void {
    this.last = undefined;
    this.stopMayChangeTarget = false;
  }

  asked(ticket: number): void {
    if (ticket !== this.asking?.ticket) this.asking = { ticket, last: this.last };
  }

  /** Seconds since the last order. 0 if there is none, or if it came from `ioc` itself, as its STOP does. */
  secondsAgo(ioc: ClientIdentity): number {
    const { last } = this;
    if (!last || (last.client?.address === ioc.address && last.client.port === ioc.port)) return 0;
    return Math.max(JUST_NOW, clock() - last.at);
  }

  /** Whether another client has given an order since the ticket first asked, as while it was on its way. */
  overrules(ticket: number, ioc: ClientIdentity): boolean {
    const { asking, last } = this;
    const isNew = ticket === asking?.ticket && last !== asking.last;
    return isNew && last?.client !== undefined && this.secondsAgo(ioc) > 0;
  }
}
