"""Runs a Frappy node that stays on loopback: serve.py CONFIG [DISCOVERY_PORT].

Frappy has no setting for this. It binds every interface, and broadcasts once at start.
"""

import socket
import sys

import frappy.protocol.discovery
import frappy.server
from frappy.lib import generalConfig
from frappy.logging import logger


def bind_loopback(sock, address, bind=socket.socket.bind):
    bind(sock, ("127.0.0.1", address[1]))


class Discovery(frappy.protocol.discovery.UDPListener):
    """Answers requests, and never announces itself."""

    def __init__(self, *args):
        super().__init__(*args, startup_broadcast=False)
        print("node ready", flush=True)


class NoDiscovery:
    def __init__(self, *args):
        print("node ready", flush=True)

    def run(self):
        pass

    def shutdown(self):
        pass


def main(config, discovery_port=None):
    # One place covers the TCP, WebSocket and discovery sockets.
    socket.socket.bind = bind_loopback
    if discovery_port:
        frappy.protocol.discovery.UDP_PORT = int(discovery_port)
    # The server makes its listener last, once every interface accepts connections.
    frappy.server.UDPListener = Discovery if discovery_port else NoDiscovery
    generalConfig.init()
    logger.init("info")
    frappy.server.Server("node", logger.log, cfgfiles=[config]).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
