// Which path gets which answer. This also samples the modules for the page's plots.
import { setInterval as every } from 'node:timers/promises';
import type { Bridge } from '../bridge/bridge.js';
import { type Inspected, readiness } from '../bridge/inspection/bridge-view.js';
import { LONG, RECENT, Trends } from '../bridge/inspection/trends.js';
import { type ApiRoute, apiRoutes } from './api.js';
import { pageFile } from './assets.js';
import type { Metrics } from './metrics.js';
import { Refusal, type Reply, textReply } from './reply.js';
import { Turns } from './turns.js';

export class Routes {
  private readonly bridge: Bridge;
  private readonly turns = new Turns();
  private readonly trends = { recent: new Trends(RECENT), long: new Trends(LONG) };
  private readonly api: ReadonlyMap<string, ApiRoute>;
  private readonly closed = new AbortController();

  constructor(
    inspected: Inspected,
    private readonly metrics: Metrics,
  ) {
    this.bridge = inspected.bridge;
    this.api = apiRoutes(inspected, this.trends);
  }

  /** Takes samples until `close` is called. */
  async keepTrends(): Promise<void> {
    const { signal } = this.closed;
    const keep = async (trends: Trends): Promise<void> => {
      const ticks = every(trends.scale.seconds * 1000, undefined, { signal });
      while (!(await ticks.next()).done)
        await this.turns.run(trends.sample([...this.bridge.nodes.values()]), signal);
    };
    try {
      await Promise.all(Object.values(this.trends).map(keep));
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  close(): void {
    this.closed.abort();
  }

  /** `gone` is aborted when nobody waits for the answer any more. */
  async answer({ pathname, searchParams }: URL, gone: AbortSignal): Promise<Reply> {
    // Health checks are answered at once. Behind other requests, a busy bridge could be taken for dead.
    if (pathname === '/healthz') return textReply(200, 'ok');
    if (pathname === '/readyz') {
      const { ready, reason } = readiness(this.bridge);
      return textReply(ready ? 200 : 503, `${ready ? 'ready' : 'not ready'}: ${reason}`);
    }
    if (pathname === '/servingz') {
      const { serving, reason } = this.bridge.servingState();
      return textReply(serving ? 200 : 503, `${serving ? 'serving' : 'not serving'}: ${reason}`);
    }
    if (pathname === '/metrics')
      return this.metrics.reply((steps) => this.turns.run(steps, this.closed.signal));
    const route = this.api.get(pathname);
    if (route) return this.turns.run(route(searchParams), gone);
    const file = pageFile(pathname);
    if (file) return file;
    const known = ['/', '/healthz', '/readyz', '/servingz', '/metrics', ...this.api.keys()];
    throw new Refusal(404, `there is no such route; there are ${known.join(', ')}`);
  }
}
