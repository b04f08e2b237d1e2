// A client's channels, by the IDs that the server gives them.

const MAX_SID = 2 ** 30;

/**
 * An array and not a Map: clients go through their channels in the order of making, so this way they go
 * through memory in order too.
 */
export class ChannelTable<C extends { readonly sid: number }> {
  size = 0;
  private lastSid = 0;
  /** A power of two long, and at most half full. A channel's place is the low bits of its SID. */
  private slots = new Array<C | undefined>(8).fill(undefined);

  get(sid: number): C | undefined {
    const channel = this.slots[this.placeOf(sid)];
    return channel?.sid === sid ? channel : undefined;
  }

  /** Whether a channel may have had this SID. */
  hasIssued(sid: number): boolean {
    return sid >= 1 && sid <= this.lastSid;
  }

  /** A SID is not reused soon, so a write that crosses a disconnect cannot land on another PV. */
  add(make: (sid: number) => C): C {
    if (2 * this.size >= this.slots.length) this.grow();
    do this.lastSid = (this.lastSid % MAX_SID) + 1;
    while (this.slots[this.placeOf(this.lastSid)]);
    const channel = make(this.lastSid);
    this.slots[this.placeOf(channel.sid)] = channel;
    this.size++;
    return channel;
  }

  delete(sid: number): void {
    if (!this.get(sid)) return;
    this.slots[this.placeOf(sid)] = undefined;
    this.size--;
  }

  /** A copy, so that channels may close meanwhile. */
  values(): C[] {
    return this.slots.filter((channel) => channel !== undefined);
  }

  private placeOf(sid: number): number {
    return sid & (this.slots.length - 1);
  }

  private grow(): void {
    const channels = this.values();
    this.slots = new Array<C | undefined>(2 * this.slots.length).fill(undefined);
    for (const channel of channels) this.slots[this.placeOf(channel.sid)] = channel;
  }
}
