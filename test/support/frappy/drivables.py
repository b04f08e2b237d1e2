"""Drivables that keep the busy sequence, and ones that a test can make misbehave."""

import time

from frappy.core import BoolType, Command, Drivable, EnumType, FloatRange, Parameter, StatusType
from frappy.errors import CommunicationFailedError, HardwareError, ImpossibleError
from frappy.lib import clamp, mkthread

STEP = 0.02
ENDINGS = EnumType(DISABLED=0, IDLE=100, WARN=200, ERROR=400)
TEXTS = {0: "switched off", 100: "", 200: "needs attention", 400: "tripped"}


class Ramp(Drivable):
    """BUSY before `changed`, and the final value before IDLE."""

    value = Parameter("temperature", FloatRange(unit="K", fmtstr="%.3f"), default=10)
    target = Parameter("wanted temperature", FloatRange(0, 1000, unit="K", fmtstr="%.3f"), default=10)
    ramp = Parameter("speed; 0 stalls a move", FloatRange(0, 1e6, unit="K/min"), default=600, readonly=False)

    _destination = None

    def initModule(self):
        super().initModule()
        mkthread(self._run)

    def _run(self):
        while True:
            time.sleep(STEP)
            # Writes hold this lock too, so a move never ends between a write's BUSY and its target.
            with self.accessLock:
                self.step()

    def step(self):
        if self._destination is None:
            return
        reach = self.ramp / 60 * STEP
        self.value = clamp(self.value - reach, self._destination, self.value + reach)
        if self.value == self._destination:
            self._destination = None
            self.arrive()

    def start(self, destination):
        if destination != self.value or self.isBusy():
            self._destination = destination
            self.status = StatusType.BUSY, "ramping"

    def arrive(self):
        self.status = StatusType.IDLE, ""

    def write_target(self, target):
        self.start(target)
        return target

    def stop(self):
        """make the present value the target"""
        with self.accessLock:
            self.target = self.value
            self.start(self.value)


class Scripted(Ramp):
    status = Parameter(datatype=StatusType(Drivable, "DISABLED", "FINALIZING"))
    ending = Parameter("the status in which moves end", ENDINGS, default=100, readonly=False)
    finalize_time = Parameter("time in FINALIZING", FloatRange(0, unit="s"), default=0, readonly=False)
    reply_delay = Parameter("time from BUSY to the reply", FloatRange(0, unit="s"), default=0, readonly=False)
    refuse = Parameter(
        "answer a new target with an error",
        EnumType(no=0, at_once=1, after_busy=2),
        default=0,
        readonly=False,
    )
    unreadable = Parameter("reading the value fails", BoolType(), default=False, readonly=False)

    _finalizing_since = None

    def step(self):
        super().step()
        since = self._finalizing_since
        if since is not None and time.monotonic() - since >= self.finalize_time:
            self._rest(self.ending)

    def start(self, destination):
        self._finalizing_since = None
        super().start(destination)

    def arrive(self):
        if self.finalize_time:
            self._finalizing_since = time.monotonic()
            self.status = StatusType.FINALIZING, "finalizing"
        else:
            self._rest(self.ending)

    def _rest(self, code):
        self._destination = self._finalizing_since = None
        self.status = int(code), TEXTS[int(code)]

    def _accept(self, destination):
        if self.refuse == "at_once":
            raise ImpossibleError("refused on request")
        if self.refuse == "after_busy":
            before = self.status
            self.status = StatusType.BUSY, "starting"
            time.sleep(self.reply_delay)
            # Frappy sends the error once this returns; the next step then restores a resting status.
            if not self.isBusy(before):
                self._destination = self.value
            raise CommunicationFailedError("no answer from the hardware")
        self.start(destination)
        time.sleep(self.reply_delay)

    def write_target(self, target):
        self._accept(target)
        return target

    def read_value(self):
        if self.unreadable:
            raise HardwareError("sensor unplugged")
        return self.value

    @Command(ENDINGS)
    def force(self, code):
        """halt where it is, in this status"""
        with self.accessLock:
            self._rest(code)

    @Command()
    def work(self):
        """be BUSY for a move of 3 K without a new target"""
        with self.accessLock:
            self.start(self.value + 3)


class ScriptedWithGo(Scripted):
    def write_target(self, target):
        return target

    @Command()
    def go(self):
        """start the move to the target"""
        with self.accessLock:
            self._accept(self.target)
