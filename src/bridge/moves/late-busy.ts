// Warns, once, of a module that turns BUSY only after its reply. The verdict on a move makes no use of this.
import type { Logger } from 'pino';
import type { Effect, Event } from '../../completion/events.js';
import type { Completion } from '../../completion/machine.js';

/** A BUSY that comes later than this after a reply is taken for another move's. */
const LONGEST_LAG = 60;

export class LateBusy {
  /** When the node replied to a move that it has yet to show as BUSY. */
  private repliedAt: number | undefined;
  private warned = { inTime: false, tooLate: false };

  /** Called after each event, with its effects. */
  note(event: Event, effects: readonly Effect[], machine: Completion, log: Logger, module: string): void {
    const { node, moves, open, now } = machine;
    const move = moves.current;
    if (event.kind === 'answer' && move?.origin.id === event.id) {
      this.repliedAt = move.start === 'awaited' ? now : undefined;
      return;
    }
    // A move that ends at its target had nothing to start for.
    const arrived = effects.some((effect) => effect.kind === 'ended' && effect.verdict.row === 'arrived');
    if (arrived || !node.linked) this.repliedAt = undefined;
    if (this.repliedAt === undefined || !node.busy) return;

    const delay = Number((now - this.repliedAt).toFixed(3));
    const when = move && move.origin.accessible !== 'status' ? 'inTime' : 'tooLate';
    this.repliedAt = undefined;
    // With the move over and a write open, this BUSY is that write's.
    if (delay > LONGEST_LAG || this.warned[when] || (when === 'tooLate' && open.byId.size > 0)) return;
    this.warned[when] = true;
    const setting = moves.memory.failed ? 'startLimit' : 'startWindow';
    const advice = `, when its move had been ended: if that was the same move, raise ${setting}`;
    log.warn(
      { module, delay },
      `Module turned BUSY ${delay} s after its reply${when === 'tooLate' ? advice : ''}`,
    );
  }
}
