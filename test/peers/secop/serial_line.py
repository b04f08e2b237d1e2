"""A serial line to a TCP node, on a pseudo-terminal: serial_line.py LINK PORT.

As on a real line, the node never learns that its client has gone. Orders come as JSON lines on stdin.
"""

import json
import os
import pty
import select
import socket
import sys
import tty


class Line:
    def __init__(self, link, port):
        self.link = link
        self.node = socket.create_connection(("127.0.0.1", port))
        self.master = self.slave = None
        self.tail = b""
        self.closed = False
        self.stalled = False
        self.pending = b""

    def plug(self):
        # The slave stays open here too, or the master would hang up between clients.
        self.master, self.slave = pty.openpty()
        tty.setraw(self.slave)
        os.symlink(os.ttyname(self.slave), self.link)

    def unplug(self):
        os.unlink(self.link)
        os.close(self.master)
        os.close(self.slave)
        self.master = None

    def half_request(self, text):
        """The node has the start of a request from an earlier client."""
        self.pending = text.encode()

    def half_reply(self, text):
        """The client gets this just before the node's next bytes."""
        self.tail = text.encode("latin-1")

    def description_changed(self):
        self.closed = True
        os.write(self.master, b"\nerror_closed\n")

    def stall(self, stalled):
        self.stalled = stalled

    def write_line(self, text):
        """Comes after all that a client has left in the line."""
        os.write(self.slave, f"\n{text}\n".encode())

    def from_client(self):
        *lines, self.pending = (self.pending + os.read(self.master, 65536)).split(b"\n")
        for line in lines:
            print(json.dumps({"request": line.decode()[:100]}), flush=True)
            self.closed = self.closed and line != b"*IDN?"
            if self.closed:
                os.write(self.master, b"error_closed\n")
            else:
                self.node.sendall(line + b"\n")

    def from_node(self):
        data = self.node.recv(65536)
        if not data:
            sys.exit("the node has gone")
        if self.master is not None and not self.closed:
            os.write(self.master, self.tail + data)
            self.tail = b""

    def run(self):
        orders = open(0, "rb", buffering=0)
        print("ready", flush=True)
        while True:
            master = [] if self.master is None or self.stalled else [self.master]
            readable = select.select([*master, self.node, orders], [], [])[0][0]
            if readable is orders:
                number, name, *args = json.loads(orders.readline())
                getattr(self, name)(*args)
                print(f"did {number}.", flush=True)
            elif readable is self.node:
                self.from_node()
            else:
                self.from_client()


Line(sys.argv[1], int(sys.argv[2])).run()
