// The NODE: PVs, which tell of the link, the store and the bridge that serves.
import type { NodeItem } from '../../catalogue/definition.js';
import { NO_ALARM, alarm } from '../../records/base/alarm.js';
import type { NodeDescription } from '../../secop/description.js';
import type { NodeRecords } from './node-records.js';

const NOT_CONNECTED = alarm('MAJOR', 'COMM');
const NOT_STORED = alarm('MAJOR', 'STATE');

export interface NodeStatus {
  readonly connected: boolean;
  readonly storeOk: boolean;
  readonly description: NodeDescription | undefined;
}

export class StatusPvs {
  private readonly heartbeat = setInterval(() => this.beat(), 1000);
  private beats = 0;

  constructor(
    private readonly records: NodeRecords,
    private readonly instance: string,
  ) {}

  show({ connected, storeOk, description }: NodeStatus): void {
    this.update('CONNECTED', Number(connected), connected ? NO_ALARM : NOT_CONNECTED);
    this.update('STORE_OK', Number(storeOk), storeOk ? NO_ALARM : NOT_STORED);
    this.update('SERVER', this.instance);
    this.update('HEARTBEAT', this.beats);
    if (!description) return;
    this.update('EQUIPMENT_ID', description.equipmentId);
    this.update('FIRMWARE', description.firmware);
    this.update('DESCRIPTION', description.description);
  }

  stop(): void {
    clearInterval(this.heartbeat);
  }

  private beat(): void {
    this.update('HEARTBEAT', (this.beats = (this.beats + 1) % 2 ** 31));
    for (const { handshake } of this.records.modules.values()) handshake.post();
  }

  private update(item: NodeItem, value: number | string, quality = NO_ALARM): void {
    this.records.get(`NODE:${item}`)?.update(value, undefined, quality);
  }
}
