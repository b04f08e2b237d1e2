// A move that SPMG Pause has stopped. As on a real motor, it is not over: DMOV stays 0, and its put
// callbacks wait for Go. SECoP has no pause, so Go asks for the target anew.
import type { PendingPut } from '../../pv/pv.js';
import { HeldPuts } from '../base/held-puts.js';
import { linkedPut } from '../base/linked-put.js';

export class PausedMove {
  /** `resuming` lasts while Go hands the target to the module. */
  stage: 'stopping' | 'resting' | 'resuming' = 'stopping';
  /** Each with the reason for which the stop failed it, if `failOn` has Stopped. */
  private readonly callbacks: HeldPuts<string | undefined>;

  constructor(
    readonly target: number,
    /** The put to `stop` that began the pause. Any other stop ends it. */
    readonly stop: PendingPut,
    clientLeft: () => void,
  ) {
    this.callbacks = new HeldPuts(clientLeft);
  }

  /** Keeps a callback that the stop would have ended. */
  hold(put: PendingPut, failure: string | undefined): void {
    this.callbacks.hold(put, failure);
  }

  /** Ends the callbacks as the stop would have, or else fails them all for `reason`. */
  end(reason?: string): void {
    for (const { put, note } of this.callbacks.takeAll()) {
      const failure = reason ?? note;
      if (failure === undefined) put.reply();
      else put.fail(failure);
    }
  }

  /** The put for the move that Go starts. It ends Go's own put, and the callbacks that waited. */
  resumedBy(go: PendingPut, objection: () => string | undefined): PendingPut {
    const { callbacks } = this;
    return linkedPut(go.client, go.notify || callbacks.size > 0, {
      accept: () => (go.notify ? go.accept() : go.reply()),
      reply: () => {
        for (const { put } of callbacks.takeAll()) put.reply();
        go.reply();
      },
      fail: (reason) => {
        this.end(reason);
        go.fail(reason);
      },
      objection: () => go.objection?.() ?? objection(),
    });
  }
}
