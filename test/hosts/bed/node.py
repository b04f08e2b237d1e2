"""A Frappy node that tells what truly happens to it, one JSON object a line: node.py CONFIG.

Each line of its input is sent to it as a SECoP request. It listens on every interface, so it is for the
bed's namespaces only.
"""

import json
import os
import socket
import sys
import time

import drivables
import frappy.server
from frappy.lib import generalConfig, mkthread
from frappy.logging import logger
from frappy.protocol.dispatcher import Dispatcher

# Frappy's own output must not run into these lines.
EVENTS = os.dup(1)
os.dup2(2, 1)


def tell(**event):
    os.write(EVENTS, (json.dumps({"at": time.monotonic(), **event}) + "\n").encode())


def handle_request(self, conn, msg, handle=Dispatcher.handle_request):
    action, specifier, data = msg
    if action in ("change", "do"):
        tell(kind="write", sender=conn.client_address[0], specifier=specifier, value=data)
    return handle(self, conn, msg)


def arrive(self, arrive=drivables.Ramp.arrive):
    tell(kind="arrival", module=self.name, value=self.value)
    arrive(self)


class Operator:
    """Takes the place of the discovery listener, which the server makes once it accepts connections."""

    def __init__(self, *args):
        tell(kind="ready")

    def run(self):
        link = socket.create_connection(("127.0.0.1", 10767))
        mkthread(lambda: [tell(kind="reply", line=line) for line in link.makefile()])
        for line in sys.stdin:
            link.sendall(line.encode())
        os._exit(0)


Dispatcher.handle_request = handle_request
drivables.Ramp.arrive = arrive
frappy.server.UDPListener = Operator
generalConfig.init()
logger.init("error")
frappy.server.Server("node", logger.log, cfgfiles=[sys.argv[1]]).run()
