"""Drives the real libca for libca.ts: one JSON request a line in, one JSON report a line out."""

import ctypes as c
import json
import math
import os
import re
import socket
import struct
import sys
import threading
from importlib.util import find_spec

# Not through epicscorelibs.path, which imports setuptools and so triples the time to start.
BASE = find_spec("epicscorelibs").submodule_search_locations[0]
c.CDLL(os.path.join(BASE, "lib", "libCom.so"), mode=c.RTLD_GLOBAL)
ca = c.CDLL(os.path.join(BASE, "lib", "libca.so"))
ca.ca_name.restype = c.c_char_p
ca.ca_element_count.restype = c.c_ulong
ca.ca_field_type.restype = c.c_short

TYPES = ["STRING", "SHORT", "FLOAT", "ENUM", "CHAR", "LONG", "DOUBLE"]
FORMATS = ["40s", "h", "f", "H", "B", "i", "d"]
LIMITS = ["displayHigh", "displayLow", "hihi", "high", "low", "lolo", "controlHigh", "controlLow"]
# libca's own tables, so that the layouts are not merely the server's written twice.
VALUE_OFFSETS = (c.c_ushort * 39).in_dll(ca, "dbr_value_offset")
with open(os.path.join(BASE, "include", "caerr.h")) as header:
    STATUSES = {int(n): name for name, n in re.findall(r"(ECA_\w+)\s+DEFMSG\(\w+,\s*(\d+)", header.read())}


def structure(**fields):
    return type("Args", (c.Structure,), {"_fields_": list(fields.items())})


P = c.c_void_p
EventArgs = structure(id=P, chid=P, type=c.c_long, count=c.c_long, dbr=P, status=c.c_int)
ConnectionArgs = structure(chid=P, op=c.c_long)
RightsArgs = structure(chid=P, rights=c.c_uint)
ExceptionArgs = structure(
    usr=P, chid=P, type=c.c_long, count=c.c_long, addr=P, status=c.c_long, op=c.c_long,
    context=c.c_char_p, file=c.c_char_p, line=c.c_uint,
)  # fmt: skip

output_lock = threading.Lock()
channels = {}
subscriptions = {}


def report(**fields):
    with output_lock:
        print(json.dumps(portable(fields)), flush=True)


def portable(value):
    if isinstance(value, dict):
        return {key: portable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [portable(item) for item in value]
    if isinstance(value, bytes):
        return value.split(b"\0")[0].decode(errors="replace")
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": json.dumps(value)}
    return value


def status_name(status):
    return STATUSES[status >> 3]


def decode(args):
    form, kind = divmod(args.type, 7) if args.type < 35 else (1 if args.type == 37 else 0, 0)
    element, offset = FORMATS[kind], VALUE_OFFSETS[args.type]
    data = c.string_at(args.dbr, offset + args.count * struct.calcsize(element))
    result = {"elements": [value for (value,) in struct.iter_unpack(element, data[offset:])]}
    if form > 0:
        result["status"], result["severity"] = struct.unpack_from("hh", data)
    if args.type == 37:
        result["ackt"], result["acks"] = struct.unpack_from("HH", data, 4)
    if form == 2:
        seconds, nanoseconds = struct.unpack_from("II", data, 4)
        result["stamp"] = seconds and (seconds + 631152000) * 10**6 + nanoseconds // 1000
    if form > 2:
        result["metadata"] = decode_metadata(data, TYPES[kind], element, 8 if form == 4 else 6)
    return result


def decode_metadata(data, kind, element, limits):
    if kind == "STRING":
        return {}
    if kind == "ENUM":
        (count,) = struct.unpack_from("h", data, 4)
        return {"labels": list(struct.unpack_from("26s" * count, data, 6))}
    head, names = ("h2x8s", ["precision", "units"]) if element in "fd" else ("8s", ["units"])
    values = struct.unpack_from(f"={head}{limits}{element}", data, 4)
    return dict(zip(names + LIMITS[:limits], values, strict=True))


@c.CFUNCTYPE(None, EventArgs)
def on_result(args):
    report(kind="result", id=args.id, eca=status_name(args.status), **(decode(args) if args.dbr else {}))


@c.CFUNCTYPE(None, ConnectionArgs)
def on_connection(args):
    chid = P(args.chid)
    info = {"connected": args.op == 6}
    if info["connected"]:
        info.update(type=TYPES[ca.ca_field_type(chid)], count=ca.ca_element_count(chid))
        info.update(read=bool(ca.ca_read_access(chid)), write=bool(ca.ca_write_access(chid)))
    report(kind="connection", pv=ca.ca_name(chid), **info)


@c.CFUNCTYPE(None, RightsArgs)
def on_rights(args):
    pv = ca.ca_name(P(args.chid))
    report(kind="rights", pv=pv, read=bool(args.rights & 1), write=bool(args.rights & 2))


@c.CFUNCTYPE(None, ExceptionArgs)
def on_exception(args):
    pv = ca.ca_name(P(args.chid)) if args.chid else None
    report(kind="exception", pv=pv, eca=status_name(args.status), message=args.context or b"")


def connect(pv, **_):
    chid = channels[pv] = P()
    status = ca.ca_create_channel(pv.encode(), on_connection, None, 0, c.byref(chid))
    return ca.ca_replace_access_rights_event(chid, on_rights) if status == 1 else status


def clear(pv, **_):
    return ca.ca_clear_channel(channels.pop(pv))


def get(id, pv, type, count, **_):
    return ca.ca_array_get_callback(c.c_long(type), c.c_ulong(count), channels[pv], on_result, P(id))


def put(id, pv, type, elements, notify, **_):
    layout = FORMATS[type] if type < len(FORMATS) else "H"
    convert = {"40s": str.encode, "f": float, "d": float}.get(layout, int)
    data = b"".join(struct.pack(layout, convert(element)) for element in elements)
    arguments = (c.c_long(type), c.c_ulong(len(elements)), channels[pv], data + bytes(40))
    return ca.ca_array_put_callback(*arguments, on_result, P(id)) if notify else ca.ca_array_put(*arguments)


def subscribe(id, pv, type, count, mask, **_):
    evid = subscriptions[id] = P()
    arguments = (c.c_long(type), c.c_ulong(count), channels[pv], c.c_long(mask), on_result, P(id))
    return ca.ca_create_subscription(*arguments, c.byref(evid))


def unsubscribe(subscription, **_):
    return ca.ca_clear_subscription(subscriptions.pop(subscription))


def repeat_beacons(udp):
    """Stands in for caRepeater, which would listen on every interface and outlive the test."""
    clients = set()
    while True:
        data, sender = udp.recvfrom(1024)
        if data[:2] in (b"", b"\0\x18"):
            clients.add(sender)
            udp.sendto(struct.pack(">H10x", 17) + socket.inet_aton(sender[0]), sender)
        elif data[:2] == b"\0\x0d":
            for client in clients:
                udp.sendto(data[:12] + socket.inet_aton(sender[0]), client)


def start_repeater():
    udp = socket.socket(type=socket.SOCK_DGRAM)
    try:
        udp.bind(("127.0.0.1", int(os.environ["EPICS_CA_REPEATER_PORT"])))
    except OSError:
        return  # Another client of this test has the port, and repeats for both.
    threading.Thread(target=repeat_beacons, args=[udp], daemon=True).start()


def main():
    start_repeater()
    ca.ca_context_create(1)
    ca.ca_add_exception_event(on_exception, None)
    report(kind="ready")
    operations = {f.__name__: f for f in (connect, clear, get, put, subscribe, unsubscribe)}
    for line in sys.stdin:
        request = json.loads(line)
        try:
            eca = status_name(operations[request["op"]](**request))
        except (KeyError, TypeError, ValueError, OverflowError, struct.error) as error:
            report(kind="mistake", id=request["id"], message=repr(error))
            continue
        ca.ca_flush_io()
        if eca != "ECA_NORMAL" or not request["callback"]:
            report(kind="result", id=request["id"], eca=eca)
    os._exit(0)


main()
