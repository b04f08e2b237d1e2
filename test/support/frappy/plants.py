"""Plants with a true position behind Frappy's real drivers, whose status logic is left alone.

Each module has a `truth` that no driver reads, and a `fault` that a test sets.
"""

import math
import random
import sys
import time
from types import ModuleType, SimpleNamespace

from frappy.core import Communicator, Drivable, EnumType, FloatRange, Parameter
from frappy.modulebase import Module
from frappy_demo.lakeshore import TemperatureLoop
from frappy_psi.convergence import HasConvergence
from frappy_psi.magfield import Magfield


class Device:
    """Stands in for a Tango device: it has no status logic, like most temperature controllers."""

    def __init__(self, plant):
        self.plant = plant

    @property
    def value(self):
        return self.plant.reading()

    @value.setter
    def value(self, target):
        self.plant.drive(target)

    def read_attribute(self, _name):
        return SimpleNamespace(w_value=self.plant.setpoint)

    def attribute_query(self, _name):
        return SimpleNamespace(unit="K")

    def State(self):
        return "ON"

    def Status(self):
        return "on"


# Entangle's classes import PyTango, which needs a Tango installation.
tango = sys.modules["PyTango"] = ModuleType("PyTango")
tango.DevState = SimpleNamespace(**{name: name for name in ["ON", "ALARM", "OFF", "FAULT", "MOVING"]})
for name in ["CommunicationFailed", "WrongNameSyntax", "DevFailed"]:
    setattr(tango, name, type(name, (Exception,), {}))

from frappy_mlz.entangle import AnalogOutput  # noqa: E402


class Plant:
    """Relaxes to its setpoint, and rings if it has a period. A fault holds it short of the setpoint."""

    def __init__(self, start, tau, period=math.inf, noise=0.0):
        self.tau, self.period, self.noise = tau, period, noise
        self.setpoint = self.origin = self.end = start
        self.began = time.monotonic()
        self.reach = 1.0
        self.random = random.Random(1)

    def position(self):
        t = time.monotonic() - self.began
        return self.end + (self.origin - self.end) * math.exp(-t / self.tau) * math.cos(
            math.tau * t / self.period
        )

    def reading(self):
        return self.position() + self.random.uniform(-self.noise, self.noise)

    def drive(self, setpoint):
        self.origin, self.began = self.position(), time.monotonic()
        self.setpoint = setpoint
        self.end = self.origin + (setpoint - self.origin) * self.reach


class Ramp(Plant):
    """Goes at a steady `speed`, as a magnet's power supply does."""

    def __init__(self, start, speed):
        super().__init__(start, 1)
        self.speed = speed

    def position(self):
        way = self.end - self.origin
        return self.origin + math.copysign(min(abs(way), self.speed * (time.monotonic() - self.began)), way)


REACH = {"none": 1.0, "sticks": 0.92, "off": 0.0}


class HasPlant(Module):
    truth = Parameter("where the plant is", FloatRange())
    fault = Parameter("how the next move goes", EnumType(none=0, sticks=1, off=2), default=0, readonly=False)
    plant = None

    def earlyInit(self):
        self.plant = self.make_plant()
        super().earlyInit()

    def read_truth(self):
        return self.plant.position()

    def write_fault(self, fault):
        self.plant.reach = REACH[fault.name]
        return fault


class Converging(HasPlant, HasConvergence, Drivable):
    value = Parameter(datatype=FloatRange(unit="K"))
    target = Parameter(datatype=FloatRange(0, 400, unit="K"))

    def read_value(self):
        return self.plant.reading()

    def write_target(self, target):
        self.plant.drive(target)
        self.target = target
        self.convergence_start()
        return target


class Cryostat(Converging):
    def make_plant(self):
        return Plant(300, tau=0.1, noise=0.002)


class RingingCryostat(Converging):
    def make_plant(self):
        return Plant(300, tau=0.15, period=0.5, noise=0.002)


class Fridge(Converging):
    def make_plant(self):
        return Plant(0.05, tau=0.1, noise=0.00005)


class LakeShoreWire(Communicator):
    """Answers as the controller does."""

    plant = Plant(300, tau=0.1, noise=0.002)

    def communicate(self, command):
        """send a command"""
        if command.startswith("SETP "):
            self.plant.drive(float(command.split(",")[1].split(";")[0]))
        return str(self.plant.reading()) if command.startswith("KRDG?") else "0"


class LakeShore(HasPlant, TemperatureLoop):
    def make_plant(self):
        return LakeShoreWire.plant


class Entangle(HasPlant, AnalogOutput):
    def make_plant(self):
        return Plant(300, tau=0.1, noise=0.002)

    @property
    def _dev(self):
        return Device(self.plant)

    def _getProperty(self, name, dev=None):
        return {"absmin": "0", "absmax": "400"}[name]


class Magnet(HasPlant, Magfield):
    """The field follows the leads only while the switch heater is on."""

    def make_plant(self):
        self.leads = Ramp(0, speed=20)
        return Ramp(0, speed=10)

    def setFastPoll(self, flag, fast_interval=0.25):
        super().setFastPoll(flag, 0.05)

    def read_value(self):
        return self.plant.position()

    def read_current(self):
        return self.leads.position()

    def doPoll(self):
        self.read_current()
        super().doPoll()

    def read_switch_heater(self):
        return self.switch_heater

    def write_switch_heater(self, value):
        return value

    def start_ramp_to_field(self, sm):
        self.leads.drive(self.plant.position())
        return self.ramp_to_field

    def start_ramp_to_target(self, sm):
        self.plant.drive(sm.target)
        self.leads.drive(sm.target)
        return self.ramp_to_target

    def start_ramp_to_zero(self, sm):
        self.leads.drive(0)
        return self.ramp_to_zero
