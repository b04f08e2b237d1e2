// What any server needs of the things that it serves.
import type { Procedure, Structure } from './structure.js';

export type NativeType = 'STRING' | 'SHORT' | 'FLOAT' | 'ENUM' | 'CHAR' | 'LONG' | 'DOUBLE';

/** A list's length is the PV's current length. An ENUM's value is its index. */
export type Value = number | string | readonly number[] | readonly string[] | Uint8Array;

/** 1990-01-01 in Unix seconds. */
export const EPICS_EPOCH = 631_152_000;

/** In microseconds. If the host's clock is set back by more than this, stamps go back with it. */
export const CLOCK_STEP = 1e6;

/** Never changed once made, so that the server may cache its encoding by identity. */
export interface Reading {
  readonly value: Value;
  readonly status: number;
  readonly severity: number;
  /** Whole microseconds since the Unix epoch; 0 for never. */
  readonly stamp: number;
}

/** The DBR_GR and DBR_CTRL properties. Never changed once made, like a reading. */
export interface Metadata {
  readonly units: string;
  readonly precision: number;
  /** The digits that a small number keeps as text. 0 if `precision` decimals are enough. */
  readonly significantDigits: number;
  readonly displayLow: number;
  readonly displayHigh: number;
  readonly controlLow: number;
  readonly controlHigh: number;
  /** An alarm limit that is off is NaN, as on an IOC. */
  readonly lolo: number;
  readonly low: number;
  readonly high: number;
  readonly hihi: number;
  /** A menu such as STAT may have more than the 16 that DBR_CTRL_ENUM carries. */
  readonly labels: readonly string[];
}

export const NO_METADATA: Metadata = {
  units: '',
  precision: 0,
  significantDigits: 0,
  displayLow: 0,
  displayHigh: 0,
  controlLow: 0,
  controlHigh: 0,
  lolo: NaN,
  low: NaN,
  high: NaN,
  hihi: NaN,
  labels: [],
};

/** The severity of a value that cannot be believed. */
export const INVALID = 3;

export const DBE = { VALUE: 1, LOG: 2, ALARM: 4, PROPERTY: 8 } as const;

export interface Acknowledgement {
  /** ACKT: whether an alarm that has passed must still be acknowledged. */
  readonly latches: boolean;
  /** ACKS: the highest severity that nobody has acknowledged. */
  readonly unacknowledged: number;
}

export interface ClientIdentity {
  /** As the client gave them. */
  readonly user: string;
  readonly host: string;
  /** The peer's IP address and port. */
  readonly address: string;
  readonly port: number;
}

/** One client's write, from its arrival to its end. Only the first of `reply` and `fail` counts. */
export interface PendingPut {
  readonly client: ClientIdentity;
  /** False for a plain put, where nobody waits. */
  readonly notify: boolean;
  /** The write has taken effect, so gets behind it on its channel go on. Ending the put implies it. */
  accept(): void;
  /** Ends with success, after every event that was posted before. */
  reply(): void;
  /** Ends with a failure. Of Channel Access's puts, only a plain one can carry the reason. */
  fail(reason: string): void;
  /** Why the client may not make this write now. Whoever queues it asks again as it leaves. */
  objection?(): string | undefined;
  /** Set by the PV; called if the channel goes away before the put has ended. */
  onCancel: (() => void) | undefined;
}

export interface Subscriber {
  /** The posts that it wants, for a filter that counts them. It may be called for others too. */
  readonly mask?: number;
  /** Called for every post; `pv.reading` and `pv.metadata` hold the new state. */
  posted(mask: number): void;
}

export abstract class Pv {
  /** With the field, unless that is VAL. An alias does not change it. */
  abstract readonly name: string;
  abstract readonly type: NativeType;
  /** The native element count; 1 for a scalar. */
  abstract readonly capacity: number;
  /** The answer to DBR_CLASS_NAME. */
  abstract readonly recordType: string;
  abstract readonly writable: boolean;
  /** The access security group (ASG). */
  abstract readonly accessGroup: string;
  abstract readonly reading: Reading;
  abstract readonly metadata: Metadata;

  /** Most PVs have at most one subscriber, which is quicker to reach without a Set. */
  private subscribers: Subscriber | Set<Subscriber> | undefined;

  /**
   * The value has the native type: a scalar if `capacity` is 1, otherwise a list (a Uint8Array for
   * CHAR). Text is whole, so it may be longer than 39 bytes when written through `$`.
   */
  abstract put(value: Value, put: PendingPut): void;

  /** Ends a permitted write whose value has no meaning in the native type, such as an unknown label. */
  refuse(put: PendingPut, reason: string): void {
    put.fail(reason);
  }

  /** Posts the value once more, so that a slider whose put was refused springs back. */
  repost(): void {
    this.post(DBE.VALUE);
  }

  /** Another field of the same record. */
  sibling?(field: string): Pv | undefined;

  get acknowledgement(): Acknowledgement {
    return { latches: false, unacknowledged: 0 };
  }

  /** For a scalar STRING: the element count of its `$` channel, the closing zero included. */
  get longStringCapacity(): number {
    return 41;
  }

  /** The access security level (ASL): 0 for a value, 1 for the fields that configure a record. */
  get accessLevel(): number {
    return 0;
  }

  /** Its record's DESC. */
  get description(): string {
    return '';
  }

  /** The groups of all that a write may change, where there is more to it than `accessGroup`. */
  get writeGroups(): readonly string[] {
    return [];
  }

  /** The PVs that a write goes on to, through links. */
  get reaches(): readonly Pv[] {
    return [];
  }

  /** Why no put is taken at present, whatever a client's rights. */
  get barred(): string | undefined {
    return undefined;
  }

  /** What the write log gives as the old value. A view gives that of the PV behind it. */
  get loggedValue(): Value {
    return this.reading.value;
  }

  /** A DOUBLE that stands for integers too wide for a LONG. */
  get wideInteger(): boolean {
    return false;
  }

  /** For a struct, tuple, table or matrix. It is made when asked for, so ask once for each channel. */
  structure(): Structure | undefined {
    return undefined;
  }

  /** For a command's own PV. */
  procedure(): Procedure | undefined {
    return undefined;
  }

  /** A get waits for this, if it returns a promise. The promise always resolves. */
  freshen(): Promise<void> | undefined {
    return undefined;
  }

  subscribe(subscriber: Subscriber): void {
    const { subscribers } = this;
    if (subscribers instanceof Set) subscribers.add(subscriber);
    else this.subscribers = subscribers ? new Set([subscribers, subscriber]) : subscriber;
  }

  unsubscribe(subscriber: Subscriber): void {
    if (this.subscribers instanceof Set) this.subscribers.delete(subscriber);
    else if (this.subscribers === subscriber) this.subscribers = undefined;
  }

  protected post(mask: number): void {
    const { subscribers } = this;
    if (subscribers instanceof Set) for (const subscriber of subscribers) subscriber.posted(mask);
    else subscribers?.posted(mask);
  }
}

/** Names are `record` or `record.FIELD`; the server itself deals with what follows the field: `$` and filters. */
export interface PvDirectory {
  /** Answers a search, and keeps nothing. */
  has(name: string): boolean;
  /** Gives the same object for as long as the PV stays the same. */
  open(name: string): Pv | undefined;
}
