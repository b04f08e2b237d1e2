"""Reads, writes and monitors with caproto's own client, and prints what it saw."""

import json
import os
import queue

from caproto.threading.client import Context

number, choice, array, text = Context(timeout=30).get_pvs("T", "E", "W", "S.VAL$", timeout=30)
events = queue.Queue()


def on_event(_subscription, response):
    events.put(response.data.tolist())


subscription = array.subscribe()
subscription.add_callback(on_event)
seen = {"events": [events.get(timeout=30)]}
array.write([1, 2, 3], wait=True)
seen["events"].append(events.get(timeout=30))
subscription.clear()

seen["status"] = number.write([2.5], wait=True).status.name
control = number.read(data_type="control")
seen["number"] = [control.data[0], control.metadata.units.decode()]
seen["labels"] = [label.decode() for label in choice.read(data_type="control").metadata.enum_strings]
seen["refused"] = choice.write([7], wait=True).status.name
seen["text"] = text.read().data.tobytes().decode()
print(json.dumps(seen), flush=True)
os._exit(0)
