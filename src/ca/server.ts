// The Channel Access server.
import type { RemoteInfo, Socket } from 'node:dgram';
import type { Transport } from '../pv/network/connection.js';
import type { NetworkSettings } from '../pv/network/settings.js';
import { sendAnswer } from '../pv/network/udp.js';
import type { ContextOptions } from '../pv/server/context.js';
import { Server } from '../pv/server/server.js';
import { revalidateChannels, updateRights } from './channels.js';
import { CaContext, Circuit, noCircuit } from './circuit.js';
import { MessageWriter } from './messages.js';
import { CA_PROTO, MINOR_VERSION } from './protocol.js';
import { answerDatagram } from './search.js';

export type { WriteReport } from '../pv/access/policy.js';

export interface CaServerOptions extends ContextOptions {
  readonly settings: NetworkSettings;
}

export class CaServer extends Server<CaContext, Circuit> {
  protected override readonly sharedPortNote =
    ' Broadcast searches reach every server on this host, but a search sent to its address reaches only one of them.';

  constructor(options: CaServerOptions) {
    super(new CaContext(options), options.settings);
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

  protected hear(datagram: Buffer, sender: RemoteInfo, replyFrom: Socket): void {
    for (const reply of answerDatagram(this.context, datagram, sender.address))
      sendAnswer(replyFrom, reply, sender.address, sender.port);
  }

  /** It never names the floating address: libca would take it as proof that a circuit to a dead host lives. */
  protected beacon(sequence: number): Buffer {
    const beacon = new MessageWriter();
    beacon.message(CA_PROTO.RSRV_IS_UP, 0, MINOR_VERSION, this.tcpPort, sequence, 0);
    return beacon.contents();
  }
}
