// An IOC asks before it sends a request. A request that it has kept can still go to a successor,
// so the go-ahead is given only while this bridge is likely to get it to the node.
import type { ClientIdentity } from '../../pv/pv.js';
import type { NodeLink } from '../node/node-link.js';
import { clock } from './ticket.js';

/** How long a bridge that stops waits for the request that it has agreed to. */
const EXPECT_MILLISECONDS = 3000;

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

  /** The link has been down for so long that the IOC is to hear of it. */
  outlasted(linkGrace: number): boolean {
    return !this.link.connected && clock() - this.lastConnected >= linkGrace;
  }

  /** It would not be given now, for want of the link or of a sure lease. */
  withheld(linkGrace: number): boolean {
    return !this.link.mayWrite() || (!this.link.connected && !this.outlasted(linkGrace));
  }

  /** The IOC asks again until it is answered. */
  ask(ticket: number, ioc: ClientIdentity, linkGrace: number): void {
    this.asked = { ticket, ioc };
    // A link that has died in silence still counts as connected.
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
