// Devices for ophyd, over pyepics.
import { longTextName } from '../exporter.js';
import type { Component, Library } from './library.js';
import { call, keyword, literal } from './python-text.js';

const IMPORTS = `import json
import numbers
import threading
import weakref
from collections import namedtuple

import numpy
from ophyd import Component as Cpt
from ophyd import Device, EpicsSignal, EpicsSignalRO, Kind, get_cl
from ophyd.status import Status
from ophyd.utils import ReadOnlyError
from ophyd.utils.epics_pvs import AlarmSeverity, AlarmStatus, raise_if_disconnected`;

const READING = String.raw`_Sample = namedtuple("_Sample", "value stamp alarmed")
_last_get = threading.local()


def _sample_of(value, timestamp, status=None, severity=None, **_):
    # INVALID counts, since it would hide the alarm of a failed write.
    alarmed = status == AlarmStatus.WRITE or severity == AlarmSeverity.INVALID
    return _Sample(_plain(value), timestamp, alarmed)


def _text_of(value):
    if isinstance(value, str):
        return value
    codes = _plain(value)
    return bytes([codes] if isinstance(codes, int) else codes).split(b"\0")[0].decode(errors="replace")


class _Channel:
    """The form is "enum" (read as its label), "text" or "json" (UTF-8 of any length), or "integer"."""

    raise_on_invalid = None

    def __init__(self, pvname, *, form=None, **kwargs):
        self._form = form
        self._textual = form in ("text", "json")
        super().__init__(pvname, string=self._textual or form == "enum", **kwargs)
        self._catch_up(self._read_pv)

    def _catch_up(self, pv):
        # pyepics shares a PV between signals. One that joins while it connects misses the callbacks
        # that have already run, and would never connect. The access rights are the first to come.
        if pv._args["read_access"] and pv.wait_for_connection(timeout=_PATIENCE):
            self._pv_connected(pv.pvname, True, pv)
            self._pv_access_callback(pv.read_access, pv.write_access, pv)

    @property
    def hints(self):
        # Tells bluesky's rd() which of the two data keys is the value.
        return {"fields": [self.name]}

    def get(self, **kwargs):
        value = super().get(**({**kwargs, "as_string": False} if self._textual else kwargs))
        return _blank(value) if _last_get.severity == _INVALID else value

    def _get_with_timeout(self, *args, **kwargs):
        # ophyd's alarm_severity may come from a monitor, and so belong to another value.
        reply = super()._get_with_timeout(*args, **kwargs)
        _last_get.severity, _last_get.stamp = reply.get("severity"), reply.get("timestamp")
        return reply

    @raise_if_disconnected
    def read(self):
        value = self.get(use_monitor=False)
        if _last_get.severity == _INVALID:
            _raise_if_asked(self)
        return _with_severity(self.name, {"value": value, "timestamp": _last_get.stamp}, _last_get.severity)

    def describe(self):
        key = super().describe()[self.name]
        if self._textual:
            key["dtype"] = "string"
        return _described_with_severity(self.name, key)

    def _fix_type(self, value):
        return _text_of(value) if self._textual else super()._fix_type(value)

    def _fetch(self, form):
        """Asks the bridge, whatever a monitor holds."""
        try:
            reply = self._read_pv.get_with_metadata(form=form, use_monitor=False, timeout=_PATIENCE)
        except Exception as error:
            raise WriteFailed(self.pvname, "Disconnected", f"it cannot be read: {error}") from error
        if reply is None:
            raise WriteFailed(self.pvname, "Disconnected", "the bridge does not answer")
        return reply


class Reading(_Channel, EpicsSignalRO):
    """A PV that cannot be written."""`;

const PUT = String.raw`class _Put:
    """One put callback. pyepics hides its status, so success needs evidence from the PVs."""

    def __init__(self, signal, value, status):
        self.signal, self.module, self.status = signal, signal.parent, status
        signal.wait_for_connection(timeout=_PATIENCE)
        if not signal.write_access:
            raise ReadOnlyError(f"no write access to {signal.pvname}")
        self.value = signal._encode(value)
        self.drops, self.stops = signal._drops, len(self.module._stops)
        self.earlier = self.module._read_outcome()
        self.before = _sample_of(**signal._fetch("time"))
        self.events = []
        self.ended = threading.Event()
        signal._watch(self)
        signal._write_pv.put(self.value, use_complete=True, callback=lambda *_, **__: self.ended.set())

    def wait(self):
        """Waits for the callback, and reads what it left behind."""
        while not self.ended.wait(0.2) and self.signal._drops == self.drops:
            if self.status.done:
                self.fail("Timeout", "nobody waits any longer")
        self._check_connection()
        # In this order: if OUTCOME already tells of someone else's move, so does the PV.
        self.outcome = self.module._read_outcome()
        self.after = _sample_of(**self.signal._fetch("time"))
        self._check_connection()
        self.was_running = self.earlier.name == "Running"
        self.outcome_is_new = self.outcome.stamp != self.earlier.stamp
        self.events = [event for event in self.events if event.stamp > self.before.stamp]

    def _check_connection(self):
        # ophyd passes news on through these threads, so some may still be on its way.
        for thread in ("metadata", "monitor"):
            passed = threading.Event()
            get_cl().get_dispatcher().get_thread_context(thread).run(passed.set)
            passed.wait()
        if self.signal._drops != self.drops:
            self.fail("Disconnected", "the bridge went away; the equipment may still be moving")

    def message(self):
        source = self.module.message
        return "MESSAGE is not served" if source is None else _text_of(source._fetch("time")["value"])

    def fail(self, outcome, message=None):
        raise WriteFailed(self.signal.pvname, outcome, self.message() if message is None else message)`;

const WRITING = String.raw`class Setting(_Channel, EpicsSignal):
    """A PV whose set() ends when the node has taken the value, and fails if it has not."""

    _drops = 0
    _puts = None

    def __init__(self, pvname, **kwargs):
        super().__init__(pvname, **kwargs)
        self.subscribe(self._count_drops, event_type=self.SUB_META, run=False)

    def _count_drops(self, connected=True, **_):
        self._drops += not connected

    def _watch(self, put):
        # One callback for good: pyepics hands out a callback's number twice once another is removed.
        if self._puts is None:
            self._puts = []
            self._read_pv.add_callback(self._note, with_ctrlvars=False)
        self._puts = [*(ref for ref in self._puts if ref()), weakref.ref(put)]

    def _note(self, **event):
        for put in filter(None, (ref() for ref in self._puts)):
            put.events.append(_sample_of(**event))

    def put(self, value, **kwargs):
        self.wait_for_connection(timeout=_PATIENCE)
        super().put(self._encode(value), **kwargs)

    def set(self, value, *, timeout=None, settle_time=None):
        status = Status(self, timeout=timeout, settle_time=settle_time)
        # Sent from the caller's thread, so that a stop() or set() that follows cannot overtake it.
        put = _Put(self, value, status)
        get_cl().thread_class(target=self._finish, args=(put,), daemon=True).start()
        return status

    def _finish(self, put):
        try:
            put.wait()
            self._judge(put)
        except Exception as error:
            put.status.set_exception(error)
        else:
            put.status.set_finished()

    def _judge(self, put):
        # The write may have made the module busy.
        if put.outcome_is_new and not put.was_running and put.outcome.name not in ("Done", "Running"):
            put.fail(put.outcome.name)
        if put.after.alarmed:
            put.fail("Refused")
        self._check_taken(put)

    def _check_taken(self, put):
        """A write that Channel Access itself turns down raises no alarm."""
        if put.after.stamp == put.before.stamp:
            put.fail("Refused", "the bridge did not take the value")

    def _encode(self, value):
        """Refuses what pyepics would silently cut, pad or wrap."""
        value, room = _plain(value), self._write_pv.nelm
        _check_text(self.pvname, value)
        if self._form == "json" and not isinstance(value, str):
            value = json.dumps(value, default=_plain)
        if self._textual:
            value = [*value.encode(), 0]
        elif self._form == "enum" or (isinstance(value, str) and self.enum_strs):
            labels = list(self._fetch("ctrl")["enum_strs"])
            if value not in labels and value not in range(len(labels)):
                raise ValueError(f"{self.pvname} takes one of {labels}, not {value!r}")
            return labels.index(value) if value in labels else int(value)
        many = isinstance(value, (list, tuple))
        if many and not 0 < len(value) <= room:
            raise ValueError(f"{self.pvname} takes 1 to {room} elements, not {len(value)}")
        if self._form == "integer":
            return _whole_numbers(self.pvname, value, 32)
        return list(value) if many else value


class Command(Setting):
    """Call it to run it and get its result. set(argument) runs it from a plan."""

    def __init__(self, pvname, *, argument=False, result=None, **kwargs):
        self._argument, self._result = argument, result
        super().__init__(pvname, **kwargs)

    def __call__(self, argument=None, /, **members):
        if (argument is not None) + bool(members) != self._argument:
            raise TypeError(f"{self.pvname} takes {'one' if self._argument else 'no'} argument")
        self.set(members or argument).wait()
        if self._result is None:
            return None
        result = getattr(self.parent, self._result)
        if _sample_of(**result._fetch("time")).alarmed:
            raise WriteFailed(self.pvname, "Error", "the command ran, but its result cannot be read")
        value = result.get(use_monitor=False)
        return json.loads(value) if result._form == "json" else value

    def _encode(self, value):
        # A write of 0 would do nothing, and succeed.
        return super()._encode(value) if self._argument else 1

    def _check_taken(self, put):
        if self._argument:
            super()._check_taken(put)
        elif not self.write_access:
            put.fail("Refused", "no write access")`;

const MOVING = String.raw`class _Moving:
    """For the PVs that start a move: only a new OUTCOME of Done is a success."""

    def set(self, value, **kwargs):
        if self.parent.outcome is None:
            raise RuntimeError(f"the end of a move by {self.pvname} cannot be judged: OUTCOME is not served")
        self.parent._latest = super().set(value, **kwargs)
        return self.parent._latest

    def _judge(self, put):
        try:
            self._judge_move(put)
        except WriteFailed as failure:
            # bluesky pauses with stop(success=True), and repeats the move when it resumes.
            stops = self.parent._stops[put.stops :]
            if not (stops and all(stops) and failure.outcome in ("Stopped", "Superseded")):
                raise

    def _judge_move(self, put):
        name = put.outcome.name
        # A refused second write leaves OUTCOME to the first, which may even have ended by now.
        if put.after.alarmed and (name == "Running" or (put.was_running and name == "Done")):
            put.fail("Refused")
        if not put.outcome_is_new:
            put.fail("Refused", None if put.after.alarmed else "no move was started")
        if name == "Running":
            put.fail("Superseded", "another move began before the end of this one could be read")
        if name != "Done":
            put.fail(name)
        if put.outcome.unconfirmed:
            self.log.warning("%s: %s", self.pvname, put.message())


class Go(_Moving, Command):
    """The command that starts a move or an acquisition."""


class Target(_Moving, Setting):
    """The PV whose set() ends when the module rests."""

    def _judge_move(self, put):
        module = self.parent
        if module.go is not None and not put.after.alarmed and self._awaits_go(put):
            self._check_taken(put)
            self._check_kept(put)
            with module._order:
                if len(module._stops) > put.stops:
                    put.fail("Stopped", "stopped before it started")
                go = _Put(module.go, 1, put.status)
            go.wait()
            module.go._judge_move(go)
            put.events.append(put.after)
            put.after = _sample_of(**self._fetch("time"))
        else:
            super()._judge_move(put)
            self._check_taken(put)
        self._check_kept(put)
        if module.value is not None and module.value._fetch("time")["severity"] == AlarmSeverity.INVALID:
            put.fail("Error", "the module rests, but its value cannot be read")

    def _awaits_go(self, put):
        """With autoGo off, the callback ends at the reply, and a Done can only be an earlier move's."""
        if not put.outcome_is_new:
            return True
        if not put.was_running or put.outcome.name != "Done":
            return False
        readback = self.parent.value
        return readback is None or self._distance(readback._fetch("time")["value"], put.value) > 0

    def _check_kept(self, put):
        """OUTCOME is Done too if a later write's move has ended well."""
        off = self._distance(put.after.value, put.value)
        if off == 0:
            return
        if put.after.alarmed or (not put.before.alarmed and any(event.alarmed for event in put.events)):
            put.fail("Refused")
        # A node may round a target. But if it ever held a nearer one, that was ours.
        nearest = min(self._distance(seen.value, put.value) for seen in (put.before, *put.events))
        if off == float("inf") or nearest < off:
            now = self._fix_type(put.after.value)
            put.fail("Superseded", f"the target is now {now!r}")

    def _distance(self, value, wanted):
        """0 within the module's tolerance; infinite between things that are only equal or not."""
        value = _plain(value)
        if self._textual:
            value, wanted = _text_of(value), _text_of(wanted)
            if self._form == "json":
                value, wanted = json.loads(value or "null"), json.loads(wanted)
        elif not self.enum_strs and all(isinstance(one, numbers.Real) for one in (value, wanted)):
            return max(0, abs(value - wanted) - self.parent.tolerance)
        return 0 if value in (wanted, [wanted]) or [value] == wanted else float("inf")`;

const DEVICES = String.raw`class _Device(Device):
    """With raise_on_invalid=True, an INVALID reading raises InvalidReading. Otherwise it is NaN."""

    raise_on_invalid = None

    def __init__(self, *args, raise_on_invalid=None, **kwargs):
        if raise_on_invalid is not None:
            self.raise_on_invalid = raise_on_invalid
        super().__init__(*args, **kwargs)

    @property
    def hints(self):
        # Every signal names itself in its own hints, whatever its kind.
        signals = [walk.item for walk in self.walk_signals() if isinstance(walk.item, _Channel)]
        plain = {signal.name for signal in signals if Kind.hinted not in signal.kind}
        return {"fields": [field for field in super().hints["fields"] if field not in plain]}


class Module(_Device):
    """A SECoP module. What it lacks, or the mapping leaves out, is None."""

    value = target = go = stop_command = busy = outcome = message = None
    tolerance = 0  # how far the node's target may be from the one that was asked for
    outcome_names = {}  # by the labels that the mapping gives them

    def __init__(self, *args, **kwargs):
        self._latest = None
        self._stops = []
        self._order = threading.Lock()
        super().__init__(*args, **kwargs)
        if self.value is not None:
            self.value.name = self.name

    def stop(self, *, success=False):
        # bluesky stops all that it has moved when a plan ends, and a stop may change the target.
        if success and self._latest is not None and self._latest.success:
            return
        if self.stop_command is not None:
            with self._order:
                self._stops.append(success)
                self.stop_command.put(1)
        elif self._latest is not None and not self._latest.done:
            self.log.warning("%s has no stop command, so its move goes on", self.name)

    def _read_outcome(self):
        if self.outcome is None:
            return _Outcome(None, None, False)
        reading = self.outcome._fetch("time")
        # By label: a module that was generated before the states were reordered stays right.
        label = self.outcome._fetch("ctrl")["enum_strs"][reading["value"]]
        unconfirmed = reading["severity"] == AlarmSeverity.MINOR
        return _Outcome(self.outcome_names.get(label, label), reading["timestamp"], unconfirmed)


class Movable(Module):
    """A module with a target."""

    def set(self, position, **kwargs):
        return self.target.set(position, **kwargs)

    @property
    def position(self):
        return (self.target if self.value is None else self.value).get()


class Acquisition(Module):
    """A module that counts from go until it rests."""

    def trigger(self):
        return self.go.set(1)`;

function componentLines({ attribute, type, kind, signal }: Component, prefix: string): string[] {
  const args = [[type]];
  if (signal) {
    const { form, options, doc } = signal;
    const name = form === 'text' ? longTextName(signal.name) : signal.name;
    if (name.startsWith(prefix)) args.push(literal(name.slice(prefix.length)));
    else args.push(literal(name), ['add_prefix=()']);
    args.push(keyword('kind', kind));
    if (form) args.push(keyword('form', form));
    args.push(...options.map((option) => [...option]));
    if (doc) args.push(keyword('doc', doc));
  } else args.push(literal(''), keyword('kind', kind));
  // A linter takes these for digits, but `I` is a fine name for a current.
  return call(`${attribute} = Cpt`, args, '    ', /^[IlO]$/.test(attribute) ? '  # noqa: E741' : '');
}

function declarations(components: readonly Component[], prefix: string): string[] {
  return components.flatMap((component) => componentLines(component, prefix));
}

export const OPHYD: Library = {
  name: 'ophyd',
  command: 'ophyd',
  fileEnding: 'devices',
  imports: IMPORTS,
  support: [READING, PUT, WRITING, MOVING, DEVICES].join('\n\n\n'),
  separator: '_',
  reserved: [],
  moduleBody: declarations,
  nodeBody: (components, prefix) => [
    ...declarations(components, prefix),
    '',
    `${call('def __init__', [['self'], keyword('prefix', prefix), ['**kwargs']], '    ').join('\n')}:`,
    '        super().__init__(prefix, **kwargs)',
  ],
};
