"""A p4p client that takes requests as JSON lines: see p4p.ts."""

import json
import math
import os
import sys
import threading

import numpy
from p4p import Value
from p4p.client.raw import Cancelled, Context
from p4p.nt import NTURI

# Unlike p4p's other contexts, the raw one ignores the environment by default, and then broadcasts.
context = Context("pva", nt=False, useenv=True)
for address in context.conf()["EPICS_PVA_ADDR_LIST"].split():
    if address not in os.environ["EPICS_PVA_ADDR_LIST"].split():
        sys.exit(f"p4p would search at {address}")
operations = {}
printing = threading.Lock()


def plain(data):
    if isinstance(data, Value):
        return {name: plain(data[name]) for name in data}
    if isinstance(data, numpy.ndarray):
        return plain(data.tolist())
    if isinstance(data, list):
        return [plain(one) for one in data]
    if isinstance(data, float) and not math.isfinite(data):
        return {"$number": json.dumps(data)}
    return data


def describe(result):
    if isinstance(result, Exception):
        return {"error": str(result), "kind": type(result).__name__}
    if result is None:
        return {}
    return {"data": plain(result), "type": result.type().aspy(), "changed": sorted(result.changedSet())}


def answer(key, result):
    if not isinstance(result, Cancelled):
        with printing:
            print(json.dumps([key, describe(result)]), flush=True)


def get(key, name, request):
    return context.get(name, lambda result: answer(key, result), request=request)


def put(key, name, request, fields):
    def build(value):
        value.unmark()
        for path, data in fields.items():
            typed = isinstance(data, dict) and "dtype" in data
            array = numpy.array(data["elements"], data["dtype"]) if typed else data
            value[path] = (data["member"], array) if typed and "member" in data else array

    return context.put(name, lambda result: answer(key, result), builder=build, request=request)


def spec(data):
    if isinstance(data, dict):
        return ("S", None, [(name, spec(member)) for name, member in data.items()])
    if isinstance(data, list):
        return "a" + (spec(data[0]) if data else "d")
    return {bool: "?", int: "l", float: "d", str: "s"}[type(data)]


def rpc(key, name, request, query):
    kind = NTURI.buildType(spec(query)[2])
    argument = Value(kind, {"scheme": "pva", "path": name, "query": query})
    return context.rpc(name, lambda result: answer(key, result), argument, request=request)


def monitor(key, name, request):
    def take():
        made.wait()
        while (update := subscription.pop()) is not None:
            answer(key, update)

    made = threading.Event()
    subscription = context.monitor(name, take, request=request)
    made.set()
    return subscription


ACTIONS = {"get": get, "put": put, "rpc": rpc, "monitor": monitor}

print("ready", flush=True)
for line in sys.stdin:
    key, action, *arguments = json.loads(line)
    try:
        if action == "close":
            operations.pop(key).close()
        else:
            operations[key] = ACTIONS[action](key, *arguments)
    except Exception as error:
        answer(key, error)
