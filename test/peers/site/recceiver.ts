// A stand-in for recsync's RecCeiver, which is in no package registry. It is as strict as that server:
// lengths must be exact, text must be UTF-8, and aliases and tags must follow their record directly.
import assert from 'node:assert/strict';
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

const KEY = 0x89abcdef;
const utf8 = new TextDecoder('utf-8', { fatal: true });

export function frame(id: number, body: Buffer) {
  const header = Buffer.from('RC......');
  header.writeUInt16BE(id, 2);
  header.writeUInt32BE(body.length, 4);
  return Buffer.concat([header, body]);
}

export class Session {
  greeted = false;
  done = false;
  readonly ioc = {};
  /** By name. */
  readonly records = {};
  readonly pongs: string[] = [];
  private last = { id: 0, aliases: [], info: this.ioc };

  constructor(readonly socket: net.Socket) {}

  /** Greets the client, and reads from now on. */
  serve() {
    let input = Buffer.alloc(0);
    this.socket.write(frame(0x8001, Buffer.of(0)));
    this.socket.resume().on('data', (bytes) => {
      input = Buffer.concat([input, bytes]);
      while (input.length >= 8 && input.length >= 8 + input.readUInt32BE(4)) {
        assert.equal(input.toString('latin1', 0, 2), 'RC');
        const end = 8 + input.readUInt32BE(4);
        this.take(input.readUInt16BE(2), input.subarray(8, end));
        input = input.subarray(end);
      }
    });
  }

  private take(id: number, body: Buffer) {
    if (id === 1) {
      assert.deepEqual([body.length, body.readUInt16BE(0), body.readUInt32BE(4)], [8, 0, KEY]);
      this.greeted = true;
      return;
    }
    assert(this.greeted);
    if (id === 2) return void this.pongs.push(body.toString('hex'));
    assert(!this.done);
    if (id === 5) {
      assert.equal(body.length, 4);
      this.done = true;
      return;
    }
    assert(id === 3 || id === 6);
    const recordId = body.readUInt32BE(0);
    const firstLength = id === 3 ? body[5] : body[4];
    assert.equal(body.length, 8 + firstLength + body.readUInt16BE(6));
    const first = utf8.decode(body.subarray(8, 8 + firstLength));
    const second = utf8.decode(body.subarray(8 + firstLength));
    if (id === 3 && body[4] === 0) {
      assert(recordId > this.last.id && first !== '' && !(second in this.records));
      this.records[second] = { type: first, aliases: [], info: {} };
      this.last = { id: recordId, ...this.records[second] };
      return;
    }
    assert.equal(recordId, this.last.id);
    if (id === 6) this.last.info[first] = second;
    else {
      assert.deepEqual([body[4], first], [1, '']);
      this.last.aliases.push(second);
    }
  }
}

/** `onSession` decides what becomes of a client. Announcements are broadcast, so use a network namespace. */
export async function startRecceiver(onSession = (session: Session) => session.serve()) {
  const sessions: Session[] = [];
  const server = net.createServer({ pauseOnConnect: true }, (socket) => {
    sessions.push(new Session(socket.on('error', () => {})));
    onSession(sessions.at(-1));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const udp = dgram.createSocket('udp4');
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  udp.setBroadcast(true);
  const announcement = Buffer.from('52430000ffffffff0000000000000000', 'hex');
  announcement.writeUInt16BE(server.address().port, 8);
  announcement.writeUInt32BE(KEY, 12);
  const timer = setInterval(() => {
    for (const bytes of [Buffer.from('RC'), Buffer.alloc(16), announcement])
      udp.send(bytes, 5049, '127.255.255.255');
  }, 50);
  return {
    sessions,
    /** The uploads that ChannelFinder would show as active. */
    active: () => sessions.filter(({ done, socket }) => done && !socket.closed),
    stop() {
      clearInterval(timer);
      udp.close();
      server.close();
      for (const { socket } of sessions) socket.destroy();
    },
  };
}
