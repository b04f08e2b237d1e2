// Serves the `stats` PVs, which tell of this process. They need no lease, so a standby has them too.
import { readdir } from 'node:fs/promises';
import { cpus, hostname } from 'node:os';
import { namesOf } from '../../catalogue/catalogue.js';
import { type StatsItem, statsCatalogueOf } from '../../catalogue/stats.js';
import type { Mapping } from '../../config/schema.js';
import type { ServerStats } from '../../pv/server/counters.js';
import { alarm } from '../../records/base/alarm.js';
import { ValueRecord } from '../../records/values/record.js';
import type { Directory } from '../directory.js';

/** Where a node claims one of these names too, the node keeps it. */
const LAST_RANK = Number.MAX_SAFE_INTEGER;
const UNREADABLE = alarm('INVALID', 'READ');

export class StatsPvs {
  private records = new Map<string, ValueRecord>();
  private readonly timer = setInterval(() => this.beat(), 1000);
  private readonly cpuCount = Math.max(1, cpus().length);
  private beats = 0;
  /** Microseconds of CPU time and of real time, at the last sample. */
  private lastLoad = { used: 0, elapsed: 0 };
  /** Undefined after the served names have changed. */
  private recordCount: number | undefined;
  private countingFiles = false;

  constructor(
    private readonly directory: Directory,
    private readonly channelAccess: () => ServerStats,
  ) {}

  /** A record that keeps its name stays the same object, so its channels stay connected. */
  configure(mapping: Mapping): void {
    const previous = this.records;
    this.records = new Map();
    const listings = statsCatalogueOf(mapping).pvs.flatMap((definition) => {
      const old = previous.get(definition.key);
      const record = old?.name === definition.name ? old : new ValueRecord(definition);
      record.configure(definition);
      this.records.set(definition.key, record);
      return namesOf(definition).map(({ name, field }) => ({ name, field, record }));
    });
    this.directory.set(this, LAST_RANK, listings);
    this.namesChanged();
    this.show('STARTTOD', timeOfDay(new Date(performance.timeOrigin)));
    this.show('HOSTNAME', hostname());
    this.sample();
  }

  namesChanged(): void {
    this.recordCount = undefined;
  }

  close(): void {
    clearInterval(this.timer);
    this.directory.set(this, LAST_RANK, []);
  }

  private beat(): void {
    // iocStats starts again at 1 after the largest 32-bit integer.
    this.beats = (this.beats % (2 ** 31 - 1)) + 1;
    this.sample();
  }

  private sample(): void {
    const { clients, channels } = this.channelAccess();
    this.show('HEARTBEAT', this.beats);
    this.show('UPTIME', uptimeText(process.uptime()));
    this.show('TOD', timeOfDay(new Date()));
    this.show('CA_CLNT_CNT', clients);
    this.show('CA_CONN_CNT', channels);
    this.show('RECORD_CNT', (this.recordCount ??= this.countRecords()));
    this.show('MEM_USED', process.memoryUsage.rss());
    this.show('IOC_CPU_LOAD', this.cpuLoad());
    if (!this.countingFiles) void this.countFiles();
  }

  private countRecords(): number {
    let count = 0;
    for (const { name, record } of this.directory.listings()) if (name === record.name) count++;
    return count;
  }

  /** Since the last sample, in percent of all the host's CPUs, as iocStats gives it. */
  private cpuLoad(): number {
    const { user, system } = process.cpuUsage();
    const before = this.lastLoad;
    const now = { used: user + system, elapsed: performance.now() * 1000 };
    this.lastLoad = now;
    return Math.min(100, (100 * (now.used - before.used)) / (now.elapsed - before.elapsed) / this.cpuCount);
  }

  private async countFiles(): Promise<void> {
    this.countingFiles = true;
    try {
      // One of the descriptors is that of the listing itself.
      this.show('FD_CNT', (await readdir('/dev/fd')).length - 1);
    } catch {
      this.records.get('FD_CNT')?.invalidate(UNREADABLE);
    }
    this.countingFiles = false;
  }

  private show(item: StatsItem, value: number | string): void {
    this.records.get(item)?.update(value);
  }
}

const twoDigits = (number: number): string => String(number).padStart(2, '0');

/** Local time as `12/31/2026 23:59:59`, which is the format of iocAdminSoft.db. */
function timeOfDay(date: Date): string {
  const day = [date.getMonth() + 1, date.getDate(), date.getFullYear()];
  const time = [date.getHours(), date.getMinutes(), date.getSeconds()];
  return `${day.map(twoDigits).join('/')} ${time.map(twoDigits).join(':')}`;
}

/** As iocStats writes it: `03:04:05`, `1 day, 03:04:05` or `2 days, 03:04:05`. */
export function uptimeText(seconds: number): string {
  const whole = Math.floor(seconds);
  const days = Math.floor(whole / 86_400);
  const time = [Math.floor(whole / 3600) % 24, Math.floor(whole / 60) % 60, whole % 60].map(twoDigits);
  return `${days === 0 ? '' : `${days} ${days === 1 ? 'day' : 'days'}, `}${time.join(':')}`;
}
