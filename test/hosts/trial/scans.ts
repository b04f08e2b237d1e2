// Clients that never rest: two scans that dwell at each point, and a writer at each bridge.
import type { Libca } from '../../support/libca.js';
import type { Bed } from '../bed/bed.js';
import { eventually, now, pass } from '../bed/time.js';

const HUNG_SECONDS = 120;

export interface Point {
  target: number;
  began: number;
  /** How often the client has put its target. */
  puts: number;
  /** When a callback said that the module is at rest. */
  successes: number[];
  ended?: number;
  /** `Done`, `hung`, or what went wrong. */
  outcome?: string;
}

type Move = (ca: Libca, point: Point) => Promise<string>;

export const throughDatabase: Move = async (ca, point) => {
  point.puts++;
  const status = await ca.putCallback('IOC:held:SP', point.target);
  const at = now();
  const [outcome, { severity }] = await Promise.all([ca.text('IOC:held:OUTCOME'), ca.get('IOC:held:SP')]);
  if (status !== 'ECA_NORMAL') return status;
  if (outcome === 'Done' && severity !== 0) return 'Done, in alarm';
  if (outcome === 'Done') point.successes.push(at);
  return outcome;
};

/** As docs/failover.md advises: after a failure it waits on BUSY, and puts again if the target is not its own. */
export const direct: Move = async (ca, point) => {
  const callback = async (pv: string, value: number) => {
    await ca.info(pv, HUNG_SECONDS);
    return (await ca.putCallback(pv, value)) === 'ECA_NORMAL';
  };
  const atTarget = async () => {
    const { value, severity } = await ca.get('SE:direct:target');
    return severity === 0 && value === point.target;
  };
  for (;;) {
    point.puts++;
    if (await callback('SE:direct:target', point.target)) break;
    do await pass(0.5);
    while (!(await callback('SE:direct:BUSY', 1)));
    const rested = now();
    if (!(await atTarget().catch(() => false))) continue;
    point.successes.push(rested);
    return 'Done';
  }
  point.successes.push(now());
  return 'Done';
};

export class Scan {
  readonly points: Point[] = [];
  private wanted = true;
  private readonly ended: Promise<void>;

  constructor(
    readonly module: string,
    ca: Libca,
    move: Move,
    random: () => number,
  ) {
    this.ended = (async () => {
      while (this.wanted) {
        // Moves of 0.3 to 0.9 s, to targets that are all different.
        const target = 14 + (this.points.length % 2) * 6 + 3 * random();
        const point: Point = { target, began: now(), puts: 0, successes: [] };
        this.points.push(point);
        const hung = new Promise<string>((end) => setTimeout(end, HUNG_SECONDS * 1000, 'hung').unref());
        point.outcome = await Promise.race([move(ca, point).catch(String), hung]);
        point.ended = now();
        await pass(0.2 + random());
      }
    })();
  }

  /** Waits for a good point that begins after now. */
  goesOn() {
    const since = this.points.length;
    const good = () => this.points.slice(since).some(({ outcome }) => outcome === 'Done');
    return eventually(`the scan of ${this.module} to go on`, good, 2 * HUNG_SECONDS);
  }

  async stop() {
    this.wanted = false;
    await this.ended;
  }
}

/** Writes through each bridge whenever that will have it, so that two writers would show at the node. */
export async function startWriters(bed: Bed) {
  const pv = 'SE:held:ramp';
  const writers = [await bed.client(bed.a), await bed.client(bed.b)];
  const timer = setInterval(() => {
    for (const ca of writers) {
      // A new channel is searched for at once.
      void (ca.connected(pv) ? ca.put(pv, 600) : ca.clear(pv).then(() => ca.connected(pv)));
    }
  }, 400);
  return () => clearInterval(timer);
}
