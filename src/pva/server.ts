// The PV Access server.
import type { RemoteInfo, Socket } from 'node:dgram';
import type { Transport } from '../pv/network/connection.js';
import { ANY_ADDRESS, resolveHosts } from '../pv/network/interfaces.js';
import { sendAnswer } from '../pv/network/udp.js';
import { Server } from '../pv/server/server.js';
import { revalidateChannels, updateRights } from './channels.js';
import { Circuit, noCircuit } from './circuit.js';
import { PvaContext, type PvaContextOptions } from './context.js';
import { likelyDestination, LocalGroup } from './local-group.js';
import { SEARCH_FLAG } from './protocol.js';
import { beacon, forwarded, type HeardSearch, replyAddress, responseTo, searchesIn } from './search.js';
import type { PvaSettings } from './settings.js';

export interface PvaServerOptions extends PvaContextOptions {
  readonly settings: PvaSettings;
}

export class PvaServer extends Server<PvaContext, Circuit> {
  private group: LocalGroup | undefined;
  private changeCount = 0;

  constructor(private readonly options: PvaServerOptions) {
    super(new PvaContext(options), options.settings);
  }

  override revalidate(): void {
    this.context.forgetViews();
    super.revalidate();
  }

  override announce(): void {
    this.changeCount++;
    super.announce();
  }

  protected override async open(): Promise<void> {
    await super.open();
    const { settings } = this.options;
    if (settings.udpPort === 0) return;
    const ignored = await resolveHosts(settings.ignored, 'EPICS_PVAS_IGNORE_ADDR_LIST');
    this.group = await LocalGroup.join(this.udpPort, this.context.log, (datagram) =>
      this.hearForwarded(datagram, ignored),
    );
  }

  protected override async closeSockets(): Promise<void> {
    const { group } = this;
    this.group = undefined;
    await Promise.all([super.closeSockets(), group?.close()]);
  }

  protected openCircuit(transport: Transport, address: string, port: number): Circuit {
    return new Circuit(this.context, transport, address, port);
  }

  protected noCircuit(reason: string): Buffer {
    return noCircuit(reason);
  }

  protected revalidateChannels(circuit: Circuit): void {
    revalidateChannels(circuit);
  }

  protected updateRights(circuit: Circuit): void {
    circuit.channels.values().forEach(updateRights);
  }

  protected beacon(sequence: number): Buffer {
    return beacon(this.context, sequence, this.changeCount);
  }

  protected hear(datagram: Buffer, sender: RemoteInfo, replyFrom: Socket, served: string): void {
    for (const search of searchesIn(datagram)) {
      // A socket bound to all interfaces also hears forwarded searches. `hearForwarded` answers those.
      if (search.origin !== undefined) continue;
      this.answer(search, replyFrom, replyAddress(search, sender.address));
      if (!this.group || !(search.flags & SEARCH_FLAG.UNICAST)) continue;
      const origin = served === ANY_ADDRESS ? likelyDestination(sender.address) : served;
      this.group.send(forwarded(search, sender.address, origin));
    }
  }

  private hearForwarded(datagram: Buffer, ignored: readonly string[]): void {
    for (const search of searchesIn(datagram)) {
      const { origin, address } = search;
      // A search with no origin is meant for servers bound to all interfaces, which answer it in `hear`.
      if (origin === undefined || address === ANY_ADDRESS || ignored.includes(address)) continue;
      const socket = this.searchSocket(origin) ?? this.searchSocket(ANY_ADDRESS);
      if (socket) this.answer(search, socket, address);
    }
  }

  private answer(search: HeardSearch, socket: Socket, address: string): void {
    const response = responseTo(this.context, search, address);
    if (!response) return;
    this.context.searches.add(address, search);
    sendAnswer(socket, response, address, search.port);
  }
}
