// Virtual time for code that uses the global timers. Vitest's fake timers are too slow for a million moves.
interface Timer {
  at: number;
  run: (() => void) | undefined;
}

const REAL_TIMERS = { setTimeout, clearTimeout, setImmediate, clearImmediate };
const REAL_CLOCKS = [Date.now, performance.now];

export class Clock {
  /** In seconds. */
  now = 0;
  /** The next to fire is last. */
  private readonly timers: Timer[] = [];

  static uninstall() {
    Object.assign(globalThis, REAL_TIMERS);
    [Date.now, performance.now] = REAL_CLOCKS;
  }

  install() {
    const epoch = Date.now();
    const clear = (timer?: Timer) => void (timer && (timer.run = undefined));
    Object.assign(globalThis, {
      setTimeout: (run, milliseconds) => this.after(milliseconds / 1000, run),
      setImmediate: (run) => this.after(0, run),
      clearTimeout: clear,
      clearImmediate: clear,
    });
    Date.now = () => epoch + Math.round(this.now * 1000);
    performance.now = () => this.now * 1000;
  }

  get idle() {
    return this.timers.every(({ run }) => !run);
  }

  after(seconds: number, run: () => void) {
    const timer = { at: this.now + Math.max(0, seconds), run };
    let index = this.timers.length;
    while (index > 0 && this.timers[index - 1].at <= timer.at) index--;
    this.timers.splice(index, 0, timer);
    return timer;
  }

  /** Lets that much time pass, or less if `done` comes true first. */
  pass(seconds: number, done = () => false) {
    const end = this.now + seconds;
    for (let count = 0; !done(); count++) {
      if (count > 100 * seconds + 1000) throw new Error('timers fire without end');
      if (!(this.timers.at(-1)?.at <= end)) return void (this.now = end);
      const timer = this.timers.pop();
      if (!timer.run) continue;
      this.now = timer.at;
      timer.run();
    }
  }
}
