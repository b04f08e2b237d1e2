// Devices for ophyd-async, over Channel Access or PV Access.
import type { PvDefinition } from '../../catalogue/definition.js';
import { type Protocol, longTextName } from '../exporter.js';
import type { Component, Library, Signal } from './library.js';
import { call, keyword, literal } from './python-text.js';

const STANDARD_IMPORTS = `import asyncio
import contextlib
import json
import numbers
from collections import namedtuple`;

const CORE_IMPORTS = `from ophyd_async.core import (
    CALCULATE_TIMEOUT,
    AsyncStatus,
    SignalR,
    SignalRW,
    StandardReadable,
    StandardReadableFormat,
    set_mock_value,
)`;

const IMPORTS: Readonly<Record<Protocol, string>> = {
  ca: `${STANDARD_IMPORTS}

import numpy
from aioca import CANothing
from epicscorelibs.ca import cadef
${CORE_IMPORTS}
from ophyd_async.epics.core import CaSignalBackend, EpicsOptions`,
  pva: `${STANDARD_IMPORTS}
from functools import cache

import numpy
${CORE_IMPORTS}
from ophyd_async.epics.core import EpicsOptions, PvaSignalBackend
from p4p.client.asyncio import Context, RemoteError`,
};

const TRANSPORTS: Readonly<Record<Protocol, string>> = {
  ca: String.raw`_Backend = CaSignalBackend
_ECA_PUTFAIL = 160


@contextlib.asynccontextmanager
async def _connection(pvname):
    """Gives a future that ends if the connection is lost. libca fails the put by itself."""
    yield asyncio.get_running_loop().create_future()


async def _put(signal, value):
    """None if the put succeeded. Otherwise the reason, which is empty if MESSAGE has it."""
    try:
        await signal._connector.backend.put(value)
    except CANothing as error:
        if error.errorcode == cadef.ECA_DISCONN:
            raise _disconnected(signal.pvname) from error
        return "" if error.errorcode == _ECA_PUTFAIL else str(error)
    except cadef.CAException as error:
        return str(error)
    except cadef.Disconnected as error:
        raise _disconnected(signal.pvname) from error
    return None`,
  pva: String.raw`_Backend = PvaSignalBackend


@cache
def _context():
    return Context("pva", nt=False)


@contextlib.asynccontextmanager
async def _connection(pvname):
    """Gives a future that ends if the connection is lost. p4p would wait, and then repeat the put."""
    lost = asyncio.get_running_loop().create_future()
    connected = asyncio.Event()

    async def note(update):
        if not isinstance(update, Exception):
            connected.set()
        elif connected.is_set() and not lost.done():
            lost.set_result(None)

    with _context().monitor(pvname, note, request="field(alarm)", notify_disconnect=True):
        await _answer(pvname, connected.wait())
        yield lost


async def _put(signal, value):
    """None if the put succeeded, and otherwise the reason."""
    try:
        await signal._connector.backend.put(value)
    except RemoteError as error:
        return str(error)
    return None`,
};

const READING = String.raw`_MINOR, _MAJOR = 1, 2


def _disconnected(pvname):
    return WriteFailed(pvname, "Disconnected", "the bridge went away; the equipment may still be moving")


async def _answer(pvname, request):
    try:
        return await asyncio.wait_for(request, _PATIENCE)
    except Exception as error:
        raise WriteFailed(pvname, "Disconnected", "the bridge does not answer") from error


def _severity_of(reading):
    # ophyd-async gives INVALID as -1.
    severity = reading["alarm_severity"]
    return _INVALID if severity < 0 else severity


class Reading(SignalR):
    """A PV that cannot be written."""

    raise_on_invalid = None

    def __init__(self, datatype, pvname, *, kind, form=None, wait=True):
        self.pvname, self.kind, self._form = pvname, kind, form
        self._relays = {}
        super().__init__(_Backend(datatype, pvname, pvname, EpicsOptions(wait=wait)))

    @property
    def hints(self):
        # Tells bluesky's rd() which of the two data keys is the value.
        return {"fields": [self.name]}

    async def read(self, cached=False):
        # Not cached: a monitor keeps its last value, with no alarm, when the bridge goes away.
        reading = (await super().read(cached))[self.name]
        if _severity_of(reading) == _INVALID:
            _raise_if_asked(self)
        return self._recorded(reading)

    async def describe(self):
        return _described_with_severity(self.name, (await super().describe())[self.name])

    async def get_value(self, cached=False):
        reading = (await super().read(cached))[self.name]
        return _blank(reading["value"]) if _severity_of(reading) == _INVALID else reading["value"]

    def subscribe_reading(self, function):
        def relay(readings):
            function(self._recorded(readings[self.name]))

        super().subscribe_reading(self._relays.setdefault(function, relay))

    subscribe = subscribe_reading

    def clear_sub(self, function):
        super().clear_sub(self._relays.pop(function, function))

    def _recorded(self, reading):
        value, severity = reading["value"], _severity_of(reading)
        if severity == _INVALID:
            value = _blank(value)
        elif isinstance(value, bool):
            value = int(value)
        return _with_severity(self.name, {**reading, "value": value}, severity)

    async def _fetch(self):
        """The reading as the bridge gives it, INVALID or not."""
        return await _answer(self.pvname, self._connector.backend.get_reading())`;

const WRITING = String.raw`class _Put:
    """One put callback, and what the PVs showed before and after it.

    A callback also succeeds when its move was stopped or replaced, or when failOn hides a failure.
    """

    def __init__(self, signal, value, stops):
        self.signal, self.module, self.value, self.stops = signal, signal.parent, value, stops

    async def run(self):
        signal, module = self.signal, self.module
        async with contextlib.AsyncExitStack() as stack:
            # Writes leave in the order of their set() calls.
            async with module._order:
                lost = await stack.enter_async_context(_connection(signal.pvname))
                self.seen = await stack.enter_async_context(signal._watching())
                earlier = await module._read_outcome()
                if signal._starts_work and len(module._stops) > self.stops:
                    await self.fail("Stopped", "stopped before it started")
                callback = asyncio.create_task(_put(signal, self.value))
                stack.callback(callback.cancel)
            await asyncio.wait([callback, lost], return_when=asyncio.FIRST_COMPLETED)
            if not callback.done():
                raise _disconnected(signal.pvname)
            self.reason = callback.result()
            # In this order: if OUTCOME already tells of someone else's move, so does the PV.
            self.outcome = await module._read_outcome()
            self.after = await signal._fetch()
        self.was_running = earlier.name == "Running"
        self.outcome_is_new = self.outcome.stamp != earlier.stamp
        self.ended_badly = self.outcome_is_new and self.outcome.name not in ("Done", "Running")
        self.failed = self.reason is not None or await signal._has_write_alarm(self.after)
        return self

    async def message(self):
        source = self.module.message
        return "MESSAGE is not served" if source is None else (await source._fetch())["value"]

    async def fail(self, outcome, message=None):
        message = message or self.reason or await self.message()
        raise WriteFailed(self.signal.pvname, outcome, message.removeprefix(f"{outcome}: "))


class Setting(Reading, SignalRW):
    """A PV whose set() ends when the node has taken the value, and fails if it has not."""

    _starts_work = False

    def set(self, value, timeout=None):
        # The stops are counted now, so that a stop() that follows cannot overtake the write.
        stops = len(self.parent._stops)
        limit = None if timeout == CALCULATE_TIMEOUT else timeout
        return AsyncStatus(self._set(value, stops, limit), name=self.name)

    async def locate(self):
        value = (await self.read())[self.name]["value"]
        return {"setpoint": value, "readback": value}

    async def _set(self, value, stops, limit):
        value = self._encode(value)
        async with asyncio.timeout(limit):
            await (self._write(value, stops) if self._mock is None else self._pretend(value))

    async def _pretend(self, value):
        """After connect(mock=True), every write succeeds at once."""
        await self._connector.backend.put(value)

    async def _write(self, value, stops):
        put = await _Put(self, value, stops).run()
        # The write may have made the module busy.
        if put.ended_badly and not put.was_running:
            await put.fail(put.outcome.name)
        if put.failed:
            await put.fail("Refused")

    def _watching(self):
        return contextlib.nullcontext()

    async def _has_write_alarm(self, reading):
        # INVALID counts, since it would hide the alarm of a failed write.
        severity, record = _severity_of(reading), self.pvname.removesuffix(".VAL$")
        if severity != _MAJOR or "." in record:
            return severity >= _MAJOR
        # MAJOR may also come from an alarm limit, and ophyd-async does not say which it is.
        cause = _Backend(str, f"{record}.STAT", f"{record}.STAT")
        await _answer(self.pvname, cause.connect(_PATIENCE))
        return await _answer(self.pvname, cause.get_value()) == "WRITE"

    def _encode(self, value):
        """Refuses what the client library would silently change."""
        value = _plain(value)
        _check_text(self.pvname, value)
        if self._form == "json" and not isinstance(value, str):
            return json.dumps(value, default=_plain)
        if self._form in ("integer", "long"):
            return _whole_numbers(self.pvname, value, 32 if self._form == "integer" else 64)
        if self.datatype is bool and value in (0, 1):
            return bool(value)
        expected = numbers.Real if self.datatype is float else self.datatype or object
        # ophyd-async would take None for the value that the PV had when it connected.
        if value is None or not isinstance(value, expected):
            raise ValueError(f"{self.pvname} cannot be set to {value!r}")
        return list(value) if isinstance(value, tuple) else value


class Command(Setting):
    """Await a call of it to run it and get its result. set(argument) runs it from a plan."""

    _starts_work = True

    def __init__(self, datatype, pvname, *, argument=False, result=None, **kwargs):
        self._argument, self._result = argument, result
        super().__init__(datatype, pvname, **kwargs)

    async def __call__(self, argument=None, /, **members):
        if (argument is not None) + bool(members) != self._argument:
            raise TypeError(f"{self.pvname} takes {'one' if self._argument else 'no'} argument")
        await self.set(members or argument)
        if self._result is None:
            return None
        result = getattr(self.parent, self._result)
        reading = await result._fetch()
        if _severity_of(reading) == _INVALID:
            raise WriteFailed(self.pvname, "Error", "the command ran, but its result cannot be read")
        return json.loads(reading["value"] or "null") if result._form == "json" else reading["value"]

    def _encode(self, value):
        # A write of 0 would do nothing, and succeed.
        return super()._encode(value) if self._argument else 1


class Stop(Command):
    """The command that ends a move. It is sent at once, and nobody waits until the module rests."""

    def __init__(self, datatype, pvname, **kwargs):
        super().__init__(datatype, pvname, wait=False, **kwargs)

    async def _write(self, value, stops):
        reason = await _answer(self.pvname, _put(self, value))
        if reason is not None:
            raise WriteFailed(self.pvname, "Refused", reason.removeprefix("Refused: "))`;

const MOVING = String.raw`class _Moving:
    """For the PVs that start a move: only a new OUTCOME of Done is a success."""

    _starts_work = True

    def set(self, value, timeout=None):
        if self.parent.outcome is None:
            raise RuntimeError(f"the end of a move by {self.pvname} cannot be judged: OUTCOME is not served")
        self.parent._latest = super().set(value, timeout)
        return self.parent._latest

    async def _write(self, value, stops):
        try:
            await self._move(value, stops)
        except WriteFailed as failure:
            # bluesky pauses with stop(success=True), and repeats the move when it resumes.
            since = self.parent._stops[stops:]
            if not (since and all(since) and failure.outcome in ("Stopped", "Superseded")):
                raise

    async def _move(self, value, stops):
        await self._check_done(await _Put(self, value, stops).run())

    async def _check_done(self, put):
        if put.ended_badly:
            await put.fail(put.outcome.name)
        # A refused second write leaves OUTCOME to the first. The first has not failed by that alarm.
        if put.reason is not None or (put.failed and (put.was_running or not put.outcome_is_new)):
            await put.fail("Refused")
        if not put.outcome_is_new:
            await put.fail("Refused", "no move was started")
        if put.outcome.name == "Running":
            await put.fail("Superseded", "another move began before the end of this one could be read")
        if put.outcome.unconfirmed:
            self.log.warning("%s: %s", self.pvname, await put.message())


class Go(_Moving, Command):
    """The command that starts a move or an acquisition."""


class Target(_Moving, Setting):
    """The PV whose set() ends when the module rests."""

    async def _move(self, value, stops):
        module = self.parent
        put = await _Put(self, value, stops).run()
        if module.go is not None and not put.failed and await self._awaits_go(put):
            await self._check_kept(put)
            await module.go._move(1, stops)
            put.seen.append(put.after)
            put.after = await self._fetch()
        else:
            await self._check_done(put)
        await self._check_kept(put)
        if module.value is not None and _severity_of(await module.value._fetch()) == _INVALID:
            await put.fail("Error", "the module rests, but its value cannot be read")

    async def _pretend(self, value):
        await super()._pretend(value)
        if self.parent.value is not None and self.parent.value.datatype is self.datatype:
            set_mock_value(self.parent.value, value)

    @contextlib.asynccontextmanager
    async def _watching(self):
        """Gives a list that collects the targets that the node has from now on."""
        seen, started = [], asyncio.Event()

        def note(readings):
            if _severity_of(readings[self.name]) != _INVALID:
                seen.append(readings[self.name])
            started.set()

        self.subscribe_reading(note)
        try:
            await _answer(self.pvname, started.wait())
            yield seen
        finally:
            self.clear_sub(note)

    async def _awaits_go(self, put):
        """With autoGo off, the callback ends at the reply, and a Done can only be an earlier move's."""
        if not put.outcome_is_new:
            return True
        if not put.was_running or put.outcome.name != "Done":
            return False
        readback = self.parent.value
        return readback is None or self._distance(await readback._fetch(), put.value) > 0

    async def _check_kept(self, put):
        """OUTCOME is Done too if a later write's move has ended well."""
        off = self._distance(put.after, put.value)
        # A node may round a target. But if it ever held a nearer one, that was ours.
        if off == float("inf") or any(self._distance(seen, put.value) < off for seen in put.seen):
            await put.fail("Superseded", f"the target is now {put.after['value']!r}")

    def _distance(self, reading, wanted):
        """0 within the module's tolerance; infinite between things that are only equal or not."""
        value = _plain(reading["value"])
        if self._form == "json":
            value, wanted = json.loads(value or "null"), json.loads(wanted)
        elif all(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in (value, wanted)):
            return max(0, abs(value - wanted) - self.parent.tolerance)
        return 0 if value in (wanted, [wanted]) or [value] == wanted else float("inf")`;

const DEVICES = String.raw`_FORMATS = {
    "hinted": StandardReadableFormat.HINTED_UNCACHED_SIGNAL,
    "normal": StandardReadableFormat.UNCACHED_SIGNAL,
    "config": StandardReadableFormat.CONFIG_SIGNAL,
}


class _Device(StandardReadable):
    """With raise_on_invalid=True, an INVALID reading raises InvalidReading. Otherwise it is NaN.

    Staging and reading it write nothing.
    """

    raise_on_invalid = None

    def __init__(self, name="", *, kind="normal", raise_on_invalid=None):
        self.kind = kind
        if raise_on_invalid is not None:
            self.raise_on_invalid = raise_on_invalid
        for _, child in self.children():
            if getattr(child, "kind", None) in _FORMATS:
                how = StandardReadableFormat.CHILD if isinstance(child, _Device) else _FORMATS[child.kind]
                self.add_readables([child], how)
        super().__init__(name=name)


class Module(_Device):
    """A SECoP module. What it lacks, or the mapping leaves out, is None."""

    value = target = go = stop_command = busy = outcome = message = None
    tolerance = 0  # how far the node's target may be from the one that was asked for
    outcome_names = {}  # by the labels that the mapping gives them

    def __init__(self, name="", **kwargs):
        self._latest = None
        self._stops = []
        self._order = asyncio.Lock()
        super().__init__(name, **kwargs)

    def set_name(self, name, **kwargs):
        super().set_name(name, **kwargs)
        if self.value is not None:
            self.value.set_name(name)

    async def stop(self, *, success=False):
        # bluesky stops all that it has moved when a plan ends, and a stop may change the target.
        if success and (self._latest is None or self._latest.success):
            return
        if self.stop_command is not None:
            self._stops.append(success)
            await self.stop_command.set(1)
        elif self._latest is not None and not self._latest.done:
            self.log.warning("%s has no stop command, so its move goes on", self.name)

    async def _read_outcome(self):
        if self.outcome is None:
            return _Outcome(None, None, False)
        reading = await self.outcome._fetch()
        name = self.outcome_names.get(reading["value"], reading["value"])
        return _Outcome(name, reading["timestamp"], _severity_of(reading) == _MINOR)


class Movable(Module):
    """A module with a target."""

    def set(self, position, timeout=None):
        return self.target.set(position, timeout)

    async def locate(self):
        location = await self.target.locate()
        if self.value is not None:
            location["readback"] = (await self.value.read())[self.value.name]["value"]
        return location


class Acquisition(Module):
    """A module that counts from go until it rests."""

    def trigger(self):
        return self.go.set(1)`;

/** An integer of over 32 bits is a DOUBLE in Channel Access, and a long in PV Access. */
function isWideInteger({ source, shape }: PvDefinition): boolean {
  return shape.type === 'DOUBLE' && 'leaf' in source && source.leaf.datatype?.kind === 'int';
}

/** With None, ophyd-async takes the type from the PV. */
function datatypeOf({ pv, form }: Signal): string {
  const { type, recordType, codes } = pv.shape;
  if (form === 'json' || form === 'text') return 'str';
  if (recordType === 'waveform' || isWideInteger(pv)) return 'None';
  if (type !== 'ENUM') return type === 'LONG' ? 'int' : 'float';
  // ophyd-async takes the first state for False, but a mapping may have put `true` first.
  return ['bi', 'bo', 'busy'].includes(recordType) && codes[0] === 0 ? 'bool' : 'str';
}

function signalArguments(signal: Signal, prefix: string, protocol: Protocol): string[][] {
  // Channel Access cuts a plain string, and PV Access gives JSON as a structure.
  const asText = signal.form === (protocol === 'ca' ? 'text' : 'json');
  const name = asText ? longTextName(signal.name) : signal.name;
  const [first = '', ...rest] = literal(name.slice(prefix.length));
  return [[datatypeOf(signal)], name.startsWith(prefix) ? [`prefix + ${first}`, ...rest] : literal(name)];
}

function assignment(component: Component, prefix: string, protocol: Protocol): string[] {
  const { attribute, type, kind, signal } = component;
  const form = signal && isWideInteger(signal.pv) ? 'long' : signal?.form;
  const args = [
    ...(signal ? signalArguments(signal, prefix, protocol) : [['prefix']]),
    keyword('kind', kind),
    ...(form === 'json' || form === 'integer' || form === 'long' ? [keyword('form', form)] : []),
    ...(signal?.options ?? []),
  ];
  const isStop = attribute === 'stop_command' && type === 'Command';
  return call(`self.${attribute} = ${isStop ? 'Stop' : type}`, args, ' '.repeat(8));
}

export function ophydAsync(protocol: Protocol): Library {
  const constructor = (first: string[], components: readonly Component[], prefix: string): string[] => [
    `${call('def __init__', [['self'], first, ['name=""'], ['**kwargs']], '    ').join('\n')}:`,
    ...components.flatMap((component) => assignment(component, prefix, protocol)),
    '        super().__init__(name, **kwargs)',
  ];
  return {
    name: 'ophyd-async',
    command: `ophyd --async --protocol ${protocol}`,
    fileEnding: 'async_devices',
    imports: IMPORTS[protocol],
    support: [TRANSPORTS[protocol], READING, WRITING, MOVING, DEVICES].join('\n\n\n'),
    separator: '-',
    reserved: ['add_children_as_readables', 'add_readables', 'children', 'set_name', 'subscribe_reading'],
    moduleBody: (components, prefix) => constructor(['prefix'], components, prefix),
    nodeBody: (components, prefix) => constructor(keyword('prefix', prefix), components, prefix),
  };
}
