"""Drives the demo node with Frappy's client, and prints what it saw as JSON: drive_sim.py PORT."""

import json
import queue
import sys

from frappy.client import NullLogger, SecopClient
from frappy.errors import SECoPError

complaints = []
statuses = queue.Queue(1000)


class Logger(NullLogger):
    def error(self, text, *args):
        complaints.append(text % args)

    exception = critical = error


def updateEvent(module, parameter, value, timestamp, readerror):
    if readerror:
        complaints.append(f"{module}:{parameter}: {readerror}")
    elif parameter == "status":
        statuses.put((module, value[0]))


def follow(module):
    """The status names from the start of a move to its end, and the value then."""
    codes = []
    while not codes or 300 <= codes[-1] < 400:
        source, code = statuses.get(timeout=60)
        if source == module and (codes or 300 <= code < 400):
            codes.append(code)
    return {"statuses": [code.name for code in codes], "value": client.getParameter(module, "value").value}


def refusal(request, *args):
    try:
        request(*args)
    except SECoPError as error:
        return error.name


client = SecopClient(f"tcp://127.0.0.1:{sys.argv[1]}", Logger())
client.register_callback(None, updateEvent)
client.connect()
seen = {"read": 0}
for module, description in client.modules.items():
    for name, parameter in description["parameters"].items():
        value = client.getParameter(module, name).value
        parameter["datatype"].validate(value)
        seen["read"] += 1
        if not parameter["readonly"]:
            client.setParameter(module, name, value)

client.setParameter("T", "target", 12)
seen["T"] = follow("T")
client.setParameter("mf", "target", 1)
seen["mf"] = follow("mf")
client.execCommand("counter", "go")
seen["counter"] = follow("counter")
seen["controlled_by"] = client.cache["heater", "controlled_by"].value.name
client.execCommand("mf", "quench")
seen["refusal"] = refusal(client.setParameter, "mf", "target", 2)
client.disconnect()
print(json.dumps({**seen, "complaints": complaints}))
