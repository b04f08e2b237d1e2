type State =
  | { readonly kind: 'unknown' }
  | { readonly kind: 'arrived'; readonly target: number }
  | { readonly kind: 'missed'; readonly target: number; readonly distance: number };

/**
 * Where a relative move at rest counts from. That is the target only if a move was seen to arrive
 * there: otherwise the smallest step would send the equipment all the way.
 */
export class Origin {
  private state: State = { kind: 'unknown' };
  private moving = false;

  isAt(target: number): boolean {
    return this.state.kind === 'arrived' && this.state.target === target;
  }

  follow(moving: boolean, done: boolean, target: number, position: number): void {
    const ended = this.moving && !moving;
    this.moving = moving;
    if (!ended) return;
    const { state } = this;
    const distance = Math.abs(target - position);
    // A command such as `clear_errors` ends Done too, and leaves the module where it was.
    const noNearer = state.kind === 'missed' && state.target === target && distance > state.distance / 2;
    this.state = done && !noNearer ? { kind: 'arrived', target } : { kind: 'missed', target, distance };
  }
}
