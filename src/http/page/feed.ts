// Polls one JSON route, draws each answer, and knows when the drawing is out of date.
import { type Content, browser, byId, show } from './dom.js';
import { link, remark } from './widgets.js';

const PERIOD = 1000;
const FRESH_FOR = 5000;

/** The bridge answered that it has no such node or module. */
class Missing extends Error {}

/** An HTTP error, from the bridge or from a proxy. */
class Refused extends Error {}

export class Feed<T> {
  /** When the present drawing was requested. By the wall clock, which runs on while a laptop sleeps. */
  askedAt: number | undefined;
  /** Why the last request got no usable answer. */
  failure: string | undefined;
  private asking: AbortController | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    /** Gives undefined while this part of the page is not shown. */
    private readonly url: () => string | undefined,
    /** The id of the element that it draws in. */
    readonly place: string,
    private readonly draw: (answer: T) => Content,
    private readonly settled: () => void,
  ) {}

  get stale(): boolean {
    return this.failure !== undefined || Math.abs(Date.now() - (this.askedAt ?? 0)) > FRESH_FOR;
  }

  /** Sends a request now, and abandons any open one. A hidden page sends none, and so goes stale. */
  refresh(): void {
    clearTimeout(this.timer);
    this.asking?.abort();
    if (browser.document.hidden) return;
    const asking = (this.asking = new AbortController());
    const askedAt = Date.now();
    this.timer = setTimeout(() => asking.abort(), 2 * FRESH_FOR);
    void this.ask(asking.signal)
      .then((answer) => {
        if (this.asking !== asking) return;
        if (answer instanceof Missing)
          show(byId(this.place), remark([`Not found: ${answer.message}. `, link({}, 'All nodes')]));
        else show(byId(this.place), answer !== undefined && this.draw(answer));
        this.askedAt = askedAt;
        this.failure = undefined;
      })
      .catch((error: unknown) => {
        if (this.asking === asking) this.failure = error instanceof Refused ? error.message : '';
      })
      .finally(() => {
        if (this.asking !== asking) return;
        clearTimeout(this.timer);
        this.timer = setTimeout(() => this.refresh(), PERIOD);
        this.settled();
      });
  }

  private async ask(signal: AbortSignal): Promise<T | Missing | undefined> {
    const url = this.url();
    if (url === undefined) return undefined;
    const response = await fetch(url, { signal });
    if (response.status === 404 && response.headers.get('Content-Type') === 'application/json')
      return new Missing(((await response.json()) as { error: string }).error);
    if (!response.ok) throw new Refused(`HTTP status ${response.status}`);
    return (await response.json()) as T;
  }
}
