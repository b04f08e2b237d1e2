"""fastcs-secop over Channel Access, with prefix B. Arguments: the node's port, seconds between polls."""

import asyncio
import sys

from fastcs.connections import IPConnectionSettings
from fastcs.control_system import FastCS
from fastcs.transports import EpicsCATransport
from fastcs_secop import SecopController, SecopControllerSettings, SecopQuirks

port, period = sys.argv[1:]
loop = asyncio.new_event_loop()
asyncio.set_event_loop(loop)
link = IPConnectionSettings(ip="127.0.0.1", port=int(port))
controller = SecopController(SecopControllerSettings(link, SecopQuirks(update_period=float(period))))
controller.set_path(["B"])
FastCS(controller, [EpicsCATransport()], loop).run(interactive=False)
