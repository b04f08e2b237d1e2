// setTimeout fires at once for anything longer.
const LONGEST = 2 ** 31 - 1;

/**
 * A time-out that lets waiting input be read before it fires. After a pause of this process, timers
 * run ahead of sockets, and would blame the node for a reply that has long been here.
 */
export class Deadline {
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;

  constructor(
    seconds: number,
    private readonly expired: () => void,
  ) {
    this.wait(seconds * 1000);
  }

  cancel(): void {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
  }

  private wait(milliseconds: number): void {
    this.timer = setTimeout(
      () => {
        if (milliseconds > LONGEST) this.wait(milliseconds - LONGEST);
        else this.immediate = setImmediate(this.expired);
      },
      Math.min(milliseconds, LONGEST),
    );
  }
}
