// The link to one node: its client, why it is down, and the log of both.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Mapping, NodeMapping } from '../../config/schema.js';
import { SecopClient, backOff } from '../../secop/client.js';
import type { NodeEvents, SecopLinkSettings } from '../../secop/connection.js';

export interface SecopLinkEvents extends Pick<NodeEvents, 'described' | 'reported' | 'unannounced'> {
  /** A new connection is up. */
  connected(): void;
  /** It has come up, gone down, or given all its values anew. */
  changed(): void;
}

const MOST_LOGGED_CHARACTERS = 2000;

export class SecopLink {
  readonly client: SecopClient;
  /** Why it is down. */
  trouble: string | undefined;
  /** The present connection has given its description, and will not give it again. */
  described = false;
  readonly totals = { updates: 0, connections: 0 };

  constructor(
    private settings: NodeMapping,
    private mapping: Mapping,
    private readonly log: Logger,
    private readonly events: SecopLinkEvents,
  ) {
    this.client = new SecopClient(
      () => linkSettings(this.settings, this.mapping),
      (failures, wasUp) => backOff(this.settings.reconnect)(failures, wasUp),
      {
        described: (description) => {
          events.described(description);
          this.described = true;
        },
        reported: (parameter, report, pushed) => {
          this.totals.updates++;
          const ownStamps = this.settings.stamps === 'bridge';
          events.reported(parameter, ownStamps ? { ...report, t: undefined } : report, pushed);
        },
        unannounced: (parameter) => events.unannounced?.(parameter),
        line: (direction, line) => {
          if (!log.isLevelEnabled('debug')) return;
          log.debug({ line: line.slice(0, MOST_LOGGED_CHARACTERS).trimEnd() }, `SECoP ${direction}`);
        },
        up: () => this.changed(undefined),
        down: (reason) => this.changed(reason),
      },
    );
  }

  keep(serving: boolean): void {
    if (serving || this.settings.standby === 'warm') this.client.start();
    else this.client.stop('this bridge is a cold standby');
  }

  /** A write that the kernel still holds must not reach the node after a successor's. */
  standBy(): void {
    this.keep(false);
    if (this.client.writing) this.client.drop('this bridge lost its lease during a write');
  }

  /** Closes a connection that the new settings do not fit. `keep` makes the next. */
  reconfigure(settings: NodeMapping, mapping: Mapping): void {
    const before = linkSettings(this.settings, this.mapping);
    this.settings = settings;
    this.mapping = mapping;
    if (!isDeepStrictEqual(before, linkSettings(settings, mapping))) this.client.stop('its settings changed');
  }

  close(): void {
    this.trouble = 'the bridge stopped';
    this.client.stop(this.trouble);
  }

  private changed(trouble: string | undefined): void {
    if (trouble === undefined && (this.trouble !== undefined || this.totals.connections === 0)) {
      this.totals.connections++;
      this.events.connected();
    } else if (trouble !== this.trouble) {
      this.log.warn({ address: this.settings.address.text, cause: trouble }, 'Not connected');
    }
    this.trouble = trouble;
    this.described = trouble === undefined;
    this.events.changed();
  }
}

export function linkSettings(node: NodeMapping, { limits }: Mapping): SecopLinkSettings {
  const { address, replyTimeout, pingInterval, serialize } = node;
  const { lineBytes, jsonDepth, jsonValues, queuedWrites, queuedElements } = limits;
  const own = { lineBytes, jsonDepth, jsonValues, queuedWrites, queuedElements };
  return { address, replyTimeout, pingInterval, serialize, limits: own };
}
