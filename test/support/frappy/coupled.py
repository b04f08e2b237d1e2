"""A temperature loop and its heater, coupled by Frappy's own mixins."""

from drivables import Ramp
from frappy.core import BoolType, Command, FloatRange, Parameter, StatusType, Writable
from frappy.mixins import HasControlledBy, HasOutputModule


class Loop(HasOutputModule, Ramp):
    def write_target(self, target):
        self.activate_control()
        return super().write_target(target)

    def set_control_active(self, active):
        with self.accessLock:
            super().set_control_active(active)
            self.output_module.control_active = not active
            if not active:
                self._destination = None
                self.status = StatusType.IDLE, "control is off"

    # Frappy would export it with an underscore.
    @Command(export="control_off")
    def control_off(self):
        """leave the heater to itself"""
        self.output_module.self_controlled()


class Heater(HasControlledBy, Writable):
    value = Parameter("power", FloatRange(unit="W"), default=0)
    target = Parameter("wanted power", FloatRange(0, 100, unit="W"), default=0)
    control_active = Parameter("whether the target counts", BoolType(), default=True)

    def write_target(self, target):
        self.self_controlled()
        self.value = target
        return target
