// Where a relative move at rest counts from. That is the target only if a move was seen to arrive there.
// Otherwise it is the position: after a stall, the smallest step would send the equipment all the way.

export interface Place {
  readonly target: number;
  readonly position: number;
  /** How near counts as at the target. */
  readonly deadband: number;
}

export class Origin {
  /** `slack` is the miss with which a later, smaller step still counts as having arrived. */
  private arrival: { readonly target: number; readonly slack: number } | undefined;
  /** Where the running move began. */
  private start: number | undefined;

  isAt(target: number): boolean {
    return this.arrival?.target === target;
  }

  /** Done is not enough for an arrival: another client's move, or a command, is Done by the status alone. */
  follow(moving: boolean, done: boolean, { target, position, deadband }: Place): void {
    const { start, arrival } = this;
    this.start = moving ? (start ?? position) : undefined;
    if (moving || start === undefined) return;
    this.arrival = undefined;
    if (!done) return;
    const miss = Math.abs(target - position);
    const step = Math.abs(target - start);
    if (miss <= Math.max(deadband, step / 10)) this.arrival = { target, slack: 2 * miss };
    else if (arrival && miss <= arrival.slack) this.arrival = { target, slack: arrival.slack };
  }
}
