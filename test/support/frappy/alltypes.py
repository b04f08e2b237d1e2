"""A parameter of each of Frappy's data types, and a command of each shape."""

from frappy.core import Command, Parameter, Writable
from frappy.datatypes import (
    ArrayOf,
    BLOBType,
    BoolType,
    EnumType,
    FloatRange,
    IntRange,
    ScaledInteger,
    StringType,
    StructOf,
    TupleOf,
)
from frappy.errors import HardwareError
from frappy.params import Limit


def setting(datatype, default):
    return Parameter("a setting", datatype, default=default, readonly=False)


class AllTypes(Writable):
    value = Parameter("follows the target at once", FloatRange(unit="V", fmtstr="%.2f"), default=0)
    target = Parameter("wanted value", FloatRange(-100, 100, unit="$"), default=0)
    target_limits = Limit()

    double = setting(FloatRange(-10, 10, unit="Ω", fmtstr="%.4f"), 1.5)
    double_min = Limit()
    double_max = Limit()
    scaled = setting(ScaledInteger(0.01, 0, 100, unit="mm"), 1.25)
    int = setting(IntRange(-1000, 1000), 7)
    wide = setting(IntRange(0, 2**48), 2**40)
    bool = setting(BoolType(), False)
    enum = setting(EnumType(off=0, low=1, high=5), 1)
    enum24 = setting(EnumType(**{f"range{n}": n for n in range(1, 25)}), 3)
    string = setting(StringType(maxchars=200, isUTF8=True), "hello")
    blob = setting(BLOBType(0, 16), b"\x01\x02\xff")
    doubles = setting(ArrayOf(FloatRange(), 0, 8), [1.5, 2.5, 3.5])
    ints = setting(ArrayOf(IntRange(0, 1000), 0, 8), [1, 2, 3])
    bools = setting(ArrayOf(BoolType(), 0, 4), [True, False])
    strings = setting(ArrayOf(StringType(maxchars=20), 0, 4), ["a", "b"])
    tuple = setting(TupleOf(IntRange(0, 100), StringType(maxchars=20)), (1, "one"))
    struct = setting(StructOf(p=FloatRange(0), i=FloatRange(0), d=FloatRange(0)), {"p": 40, "i": 10, "d": 2})
    table = setting(
        ArrayOf(StructOf(x=FloatRange(), n=IntRange(0, 100)), 0, 4), [{"x": 0.5, "n": 1}, {"x": 1.5, "n": 2}]
    )
    serial = Parameter("a constant", StringType(), constant="SN-42")
    calls = Parameter("how often `count` ran", IntRange(0), default=0)
    broken = Parameter("can never be read", FloatRange())

    def write_target(self, target):
        self.value = target
        return target

    def read_broken(self):
        raise HardwareError("sensor unplugged")

    @Command()
    def count(self):
        """no argument, no result"""
        self.calls += 1

    @Command(result=IntRange())
    def answer(self):
        """a result only"""
        return 42

    @Command(IntRange(-1000, 1000))
    def store(self, number):
        """an argument only: sets `int`"""
        self.int = number

    @Command(FloatRange(-100, 100), result=FloatRange())
    def twice(self, number):
        """an argument and a result"""
        return 2 * number

    @Command(StringType(), result=StringType())
    def communicate(self, text):
        """answers in upper case"""
        return text.upper()

    @Command(StructOf(a=FloatRange(), b=FloatRange()), result=TupleOf(FloatRange(), StringType()))
    def add(self, a, b):
        """a compound argument and result"""
        return a + b, "sum"

    @Command()
    def fail(self):
        """always an error"""
        raise HardwareError("failed on request")
