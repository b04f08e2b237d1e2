// The bridge's side of the handshake with a facility's IOC: see docs/ioc-database.md. The IOC waits
// for a verdict on a ticket, not for a callback on a connection, so a successor can give it.
import { randomInt } from 'node:crypto';
import type { ClientIdentity, PendingPut, Value } from '../../pv/pv.js';
import { OUTCOMES, type Outcome, raisesAlarm } from '../../config/completion.js';
import { NO_CLIENT, linkedPut } from '../../records/base/linked-put.js';
import type { Device, Follower, ValueRecord } from '../../records/values/record.js';
import type { Json } from '../../secop/json.js';
import type { SavedModule, SavedTicket } from '../../store/state.js';
import {
  ASKING,
  FIRST_EPOCH,
  JOINING,
  LONGEST_LIMIT,
  type TicketedRequest,
  UNCONFIRMED,
  parseRequest,
} from '../../catalogue/ioc-request-format.js';
import { GoAhead, LastOrder } from './go-ahead.js';
import { type HandshakeOwner, standingTarget, startMove, targetOf } from './starter.js';
import { Ticket, clock, ticketOf } from './ticket.js';

export class Handshake implements Device, Follower {
  /** A random number, new each time that this bridge starts to serve. 0 on a standby. */
  private epoch = 0;
  private ticket: Ticket | undefined;
  private goAhead: GoAhead | undefined;
  private readonly lastOrder = new LastOrder();
  private nodeTarget: Json | undefined;
  /** Ends the wait of the newest ticket, if no client is there to hear its verdict. */
  private displace: (() => void) | undefined;
  /** Tickets up to `highest` are repeats. After `until` their limits have passed, so a lower one is new. */
  private seen = { highest: 0, until: -Infinity };

  constructor(private readonly module: HandshakeOwner) {}

  /** An IOC has had its go-ahead, and the request is on its way. */
  get expecting(): boolean {
    return this.goAhead?.expecting ?? false;
  }

  /** Takes the module's REQUEST, at first and after each new description or mapping. */
  serve(request: ValueRecord): void {
    const { module } = this;
    this.goAhead ??= new GoAhead(module.link, (ticket, ioc) =>
      this.show(ticket, OUTCOMES.indexOf('None'), this.lastOrder.secondsAgo(ioc)),
    );
    module.driver.orders.listeners.set('handshake', (kind, put) => {
      if (ticketOf(put)) this.lastOrder.forget();
      else this.lastOrder.given(kind, put.client);
    });
    targetOf(module)?.tree.at(-1)?.record.addFollower(this);
    request.device = this;
    if (request.undefinedValue) request.update(new Uint8Array());
    this.post();
  }

  needsValues(): boolean {
    return true;
  }

  /** The target's record has news. */
  recordChanged(): void {
    const target = targetOf(this.module)?.current;
    if (target === undefined) return;
    const changed = this.nodeTarget !== undefined && !this.module.driver.facts.near(target, this.nodeTarget);
    this.nodeTarget = target;
    // What happens to the target during a request shows in that request's outcome.
    if (changed && this.ticket?.outcome !== 'Running') this.lastOrder.targetChanged();
  }

  /** If the saved ticket is still open, gives the put that must wait for the adopted move on its behalf. */
  start(saved: SavedModule | undefined): PendingPut | undefined {
    this.epoch = FIRST_EPOCH + randomInt(1, 2 ** 48);
    this.seen = { highest: 0, until: -Infinity };
    // A standby cannot tell the IOC's own targets from others.
    this.lastOrder.forget();
    this.ticket = saved?.ticket && this.adopt(saved.ticket, saved);
    this.post();
    return this.ticket?.outcome === 'Running' ? this.putFor(this.ticket, NO_CLIENT, undefined) : undefined;
  }

  stop(): void {
    this.epoch = 0;
    this.goAhead?.forget();
  }

  snapshot(): SavedTicket | undefined {
    return this.ticket?.snapshot();
  }

  /** Shows the newest ticket. It is called once a second too, as a sign of life. */
  post(): void {
    this.goAhead?.watchLink();
    this.showOutcome(this.ticket?.id ?? 0, this.ticket?.outcome ?? 'None', this.ticket?.unconfirmed);
  }

  write(record: ValueRecord, written: Value, put: PendingPut): void {
    let request: TicketedRequest;
    try {
      request = parseRequest(written);
      if (request.limit > JOINING) this.admit(request);
    } catch (error) {
      // ANSWER stays as it is: it may hold the verdict on a newer ticket.
      return put.fail((error as Error).message);
    }
    if (request.limit > JOINING) {
      record.update(written);
      return this.carryOut(request, put);
    }
    if (request.epoch === this.epoch && request.ticket !== this.ticket?.id) {
      if (request.limit === ASKING) this.ask(request.ticket, put.client);
      else this.join(request, put.client);
    }
    put.reply();
  }

  /** A put that DISP bars. The IOC must hear of it, or it would ask until the bar is lifted, and then send. */
  refuse(_: ValueRecord, put: PendingPut, reason: string): void {
    if (this.ticket?.outcome !== 'Running') this.showOutcome(0, 'Refused');
    put.fail(reason);
  }

  private ask(ticket: number, ioc: ClientIdentity): void {
    this.lastOrder.asked(ticket);
    this.goAhead?.ask(ticket, ioc, this.module.driver.facts.settings.linkGrace);
  }

  private carryOut({ ticket: id, limit, value }: TicketedRequest, origin: PendingPut): void {
    this.displace?.();
    // A database of release 0.1.0 asks for no go-ahead, and cannot take a request back.
    const goAhead = this.expecting ? this.goAhead : undefined;
    const worthKeeping = (): boolean =>
      goAhead?.withheld(this.module.driver.facts.settings.linkGrace) ?? false;
    const ticket = (this.ticket = new Ticket(id, limit, !origin.notify, worthKeeping));
    this.post();
    const put = this.putFor(ticket, origin.client, origin);
    if (this.lastOrder.overrules(id, origin.client)) {
      ticket.end('Cancelled');
      put.fail('another client gave the module an order while this request waited');
    } else startMove(this.module, value, put);
    this.goAhead?.forget();
  }

  /** The IOC asks about a request that an earlier bridge may have sent without being able to save that. */
  private join({ ticket: id, value }: TicketedRequest, client: ClientIdentity): void {
    const { module } = this;
    if (!module.link.connected && !this.goAhead?.outlasted(this.module.driver.facts.settings.linkGrace))
      return;
    // Once this bridge has had a request, the node's target no longer tells what the earlier bridge did.
    const target = this.seen.highest === 0 ? standingTarget(module, value) : undefined;
    if (target === undefined) return this.showOutcome(id, 'Lost');
    this.displace?.();
    this.seen = { highest: id, until: -Infinity };
    this.ticket = Ticket.adopted({ id, outcome: 'Running', target }, false);
    this.post();
    module.driver.join(target, this.putFor(this.ticket, client, undefined));
  }

  private showOutcome(ticket: number, outcome: Outcome, unconfirmed = false): void {
    if (this.epoch === 0) return;
    const failed = raisesAlarm(outcome, this.module.driver.facts.settings.failOn);
    this.show(ticket, unconfirmed ? UNCONFIRMED : OUTCOMES.indexOf(outcome), Number(failed));
  }

  private show(ticket: number, outcome: number, remark: number): void {
    if (this.epoch !== 0) this.module.item('ANSWER')?.update([this.epoch, clock(), ticket, outcome, remark]);
  }

  /** Throws unless the request is for this bridge, in time, and new. */
  private admit({ epoch, ticket, limit }: TicketedRequest): void {
    const now = clock();
    if (this.epoch === 0 || epoch !== this.epoch) throw new Error('the request is for another epoch');
    if (limit < now) throw new Error('the request came too late');
    if (limit > now + LONGEST_LIMIT + 1) throw new Error(`the limit is over ${LONGEST_LIMIT} s ahead`);
    const { highest, until } = this.seen;
    if (ticket === this.ticket?.id || (ticket <= highest && now <= until))
      throw new Error('the ticket is not a new one');
    this.seen = { highest: ticket, until: Math.max(until, limit) };
  }

  private adopt(saved: SavedTicket, { move }: SavedModule): Ticket {
    const { outcome, target } = saved;
    const superseded =
      target !== undefined &&
      move?.target !== undefined &&
      !this.module.driver.facts.near(target, move.target);
    const ticket = Ticket.adopted(saved, superseded);
    if (outcome !== 'Running' || !move)
      ticket.end(
        OUTCOMES.find((name) => name === outcome && name !== 'Running') ?? 'LinkLost',
        saved.unconfirmed,
      );
    return ticket;
  }

  /** The put that waits for the ticket's move. It outlasts `origin`, the client's own put to REQUEST. */
  private putFor(ticket: Ticket, client: ClientIdentity, origin: PendingPut | undefined): PendingPut {
    const ended = (fallback: Outcome): void => {
      // The driver names the outcome, unless the write never got that far.
      ticket.end(fallback);
      this.post();
      this.module.saveIfChanged();
    };
    const put = linkedPut(client, true, {
      accept: () => origin?.accept(),
      objection: () => origin?.objection?.(),
      reply: () => {
        ended('Done');
        origin?.reply();
      },
      fail: (reason) => {
        ended('Refused');
        // A hand-over is no failure of a plain put: the successor answers its ticket.
        if (this.epoch === 0 && ticket.forwarded && ticket.detached) origin?.reply();
        else origin?.fail(reason);
      },
    });
    ticket.rideOn(put);
    // Only the newest ticket is answered, so older ones must not pile up under a long move.
    const displace = (): void => {
      put.onCancel?.();
      origin?.reply();
    };
    this.displace = ticket.detached ? displace : undefined;
    if (origin && !ticket.detached) {
      origin.onCancel = () => {
        if (this.ticket === ticket) this.displace = displace;
        else displace();
      };
    }
    return put;
  }
}
