import type { SerialPort } from 'serialport';
import type { Transport, TransportEvents } from './transport.js';

// Half a line of an earlier conversation may wait at either end, and would spoil the first request or
// its reply. So this harmless line goes first. A bare line feed could complete half a `change`.
const RESYNCHRONISE = '*IDN?\n';

/** By path. A port is locked until it has closed, which takes a moment. */
const closing = new Map<string, Promise<void>>();

export function openSerial(path: string, baudRate: number, events: TransportEvents): Transport {
  let port: SerialPort | undefined;
  let closed = false;
  const opening = openPort(path, baudRate, closing.get(path), events).then(
    (opened) => {
      port = opened;
      if (closed) return;
      port.on('data', (bytes: Buffer) => events.received(bytes));
      port.write(RESYNCHRONISE);
      events.opened();
    },
    (error: unknown) => events.closed((error as Error).message),
  );
  return {
    send: (line) => port?.write(line),
    close() {
      if (closed) return;
      closed = true;
      // Keeps queued lines from going out while the port closes.
      port?.cork();
      const done = opening.then(async () => {
        if (port) await closePort(port);
        if (closing.get(path) === done) closing.delete(path);
      });
      closing.set(path, done);
    },
  };
}

async function openPort(
  path: string,
  baudRate: number,
  after: Promise<void> | undefined,
  events: TransportEvents,
): Promise<SerialPort> {
  // It is optional and has native code, so it is loaded only for a serial node.
  const { SerialPort } = await import('serialport').catch((cause: unknown) => {
    throw new Error(`serial:// needs the optional package serialport: ${(cause as Error).message}`, {
      cause,
    });
  });
  await after;
  const port = new SerialPort({ path, baudRate, autoOpen: false });
  port.on('error', (error) => events.closed(error.message));
  port.on('close', () => events.closed('the serial port closed'));
  return new Promise((resolve, reject) => port.open((error) => (error ? reject(error) : resolve(port))));
}

function closePort(port: SerialPort): Promise<void> {
  // On a port that is not open, `flush` may wait for it to open.
  if (!port.isOpen) return Promise.resolve();
  return new Promise((resolve) => port.flush(() => port.close(() => resolve())));
}
