// An IOC asks for a go-ahead before it sends a request. While it still has the request, it can take it to
// a successor, or cancel it. So the go-ahead is given only while this bridge is likely to get the request
// to the node, and it tells the IOC whether somebody else has given the module an order in the meantime.
import type { ClientIdentity } from '../../pv/pv.js';
import type { OrderKind } from '../../records/motor/record.js';
import type { NodeLink } from '../node/node-link.js';
import { clock } from './ticket.js';

/** How long a bridge that stops waits for the request that it has agreed to. */
const EXPECT_MILLISECONDS = 3000;

/** Above 0, which stands for no order. */
const JUST_NOW = 0.001;

interface Order {
  /** Absent for a target that was set at the node. */
  readonly client?: ClientIdentity;
  readonly at: number;
}

export class GoAhead {
  private asked: { readonly ticket: number; readonly ioc: ClientIdentity } | undefined;
  private expected: NodeJS.Timeout | undefined;
  private lastConnected = clock();

  constructor(
    private readonly link: NodeLink,
    private readonly give: (ticket: number, ioc: ClientIdentity) => void,
  ) {}

  get expecting(): boolean {
    return this.expected !== undefined;
  }

  /** Called once a second. */
  watchLink(): void {
    if (this.link.connected) this.lastConnected = clock();
  }

  /** The link has been down for `linkGrace`, so requests no longer wait for it, and are refused. */
  outlasted(linkGrace: number): boolean {
    return !this.link.connected && clock() - this.lastConnected >= linkGrace;
  }

  /** Whether a go-ahead would be held back now, because the link is down or the lease is in doubt. */
  withheld(linkGrace: number): boolean {
    return !this.link.mayWrite() || (!this.link.connected && !this.outlasted(linkGrace));
  }

  /** The IOC asks again until it is answered. */
  ask(ticket: number, ioc: ClientIdentity, linkGrace: number): void {
    this.asked = { ticket, ioc };
    // A link that has died in silence still counts as connected, so wait for a sign of life.
    if (this.link.connected) this.link.whenHeard(this.answer);
    else if (this.outlasted(linkGrace)) this.answer();
  }

  /** The request has come, or will not. */
  forget(): void {
    this.asked = undefined;
    if (!this.expected) return;
    clearTimeout(this.expected);
    this.expected = undefined;
    this.link.putEnded();
  }

  private readonly answer = (): void => {
    // A lease that ran out between the go-ahead and the request would cost the scan a point.
    if (this.asked === undefined || !this.link.mayWrite('shortly')) return;
    clearTimeout(this.expected);
    this.expected = setTimeout(() => this.forget(), EXPECT_MILLISECONDS).unref();
    this.give(this.asked.ticket, this.asked.ioc);
  };
}

/** The last target or command that the module got, unless the IOC's own request has come after it. */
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
