import type { SerialPort } from 'serialport';
import type { Transport, TransportEvents } from './transport.js';

/** `serialport` is optional and has native code, so it is loaded only for a serial node. */
export function openSerial(path: string, baudRate: number, events: TransportEvents): Transport {
  let port: SerialPort | undefined;
  let closed = false;
  const close = (): void => {
    closed = true;
    if (port?.isOpen) port.flush(() => port?.close(() => undefined));
  };
  import('serialport')
    .then(({ SerialPort }) => {
      if (closed) return;
      port = new SerialPort({ path, baudRate });
      port.on('open', () => (closed ? close() : events.opened()));
      port.on('data', (bytes: Buffer) => events.received(bytes));
      port.on('error', (error) => events.closed(error.message));
      port.on('close', () => events.closed('the serial port closed'));
    })
    .catch((error: unknown) => {
      events.closed(`serial:// needs the optional package serialport: ${(error as Error).message}`);
    });
  return { send: (line) => port?.write(line), close };
}
