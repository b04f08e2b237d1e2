// Asks one route again and again, and knows whether what it last drew can still be believed.
import { link } from './address.js';
import { type Content, browser, byId, show } from './dom.js';
import { remark } from './layout.js';

const PERIOD = 1000;
const FRESH_FOR = 5000;

/** The bridge's word that it has no such node or module. */
class Missing extends Error {}

export class Feed<T> {
  /** When the question behind the present drawing was asked. By the wall clock, which counts sleep. */
  askedAt: number | undefined;
  /** Why the last question got no usable answer. */
  failure: string | undefined;
  private asking: AbortController | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    /** Undefined while there is nothing to ask. */
    private readonly url: () => string | undefined,
    /** The id of the element that it draws in. */
    readonly place: string,
    private readonly draw: (answer: T) => Content,
    private readonly settled: () => void,
  ) {}

  get stale(): boolean {
    return this.failure !== undefined || Math.abs(Date.now() - (this.askedAt ?? 0)) > FRESH_FOR;
  }

  /** Asks now, in place of any open question. A hidden page asks nothing, and so goes stale. */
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

class Refused extends Error {}
