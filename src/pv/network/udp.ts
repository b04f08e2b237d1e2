// Opening and closing a UDP socket.
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';

/** A shared port may also be bound by IOCs and other servers on this host. */
export async function bindUdp(address: string, port: number, shared: boolean): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', reuseAddr: shared });
  try {
    await once(socket.bind({ address, port, exclusive: true }), 'listening');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

export function closeUdp(socket: Socket): Promise<void> {
  return new Promise((resolve) => socket.close(resolve));
}
