export interface Place {
  readonly target: number;
  readonly position: number;
  /** How near counts as at the target. */
  readonly deadband: number;
}

/**
 * Where a relative move at rest counts from. That is the target only if a move was seen to arrive
 * there: otherwise the smallest step would send the equipment all the way.
 */
export class Origin {
  /** `slack` is the miss that the module's offset and noise explain. */
  private arrival: { readonly target: number; readonly slack: number } | undefined;
  /** Where the running move began. */
  private start: number | undefined;

  isAt(target: number): boolean {
    return this.arrival?.target === target;
  }

  /** Done is not enough: another client's move, or a command, ends so by the status alone. */
  follow(moving: boolean, done: boolean, { target, position, deadband }: Place): void {
    const { start } = this;
    this.start = moving ? (start ?? position) : undefined;
    if (moving || start === undefined) return;
    const miss = Math.abs(target - position);
    if (!done) this.arrival = undefined;
    else if (miss <= Math.max(deadband, Math.abs(target - start) / 10))
      this.arrival = { target, slack: 2 * miss };
    else this.arrival = this.arrival && miss <= this.arrival.slack ? { ...this.arrival, target } : undefined;
  }
}
