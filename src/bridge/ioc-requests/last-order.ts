// Whether somebody else has told the module what to do while a write waited in the IOC. The IOC knows
// how long its write has waited, so the bridge tells it how long ago that was, with the go-ahead.
import type { ClientIdentity } from '../../pv/pv.js';
import type { OrderKind } from '../../records/motor/record.js';
import { clock } from './ticket.js';

/** Above 0, which stands for no order. */
const JUST_NOW = 0.001;

export class LastOrder {
  /** `client` is absent for a target that was set at the node. */
  private last: { readonly client?: ClientIdentity; readonly at: number } | undefined;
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

  /** Seconds since the last order. 0 if there is none, or if it came from `ioc` itself, as its STOP does. */
  secondsAgo(ioc: ClientIdentity): number {
    const { last } = this;
    if (!last || (last.client?.address === ioc.address && last.client.port === ioc.port)) return 0;
    return Math.max(JUST_NOW, clock() - last.at);
  }
}
