// What differs between the devices for ophyd and for ophyd-async, and the Python that both share.
// The Python is text in these files because the build copies no other files.
import type { PvDefinition } from '../../catalogue/definition.js';

export type Kind = 'hinted' | 'normal' | 'config' | 'omitted';

/** How a value is read and written, where it is not a plain number or array. */
export type Form = 'json' | 'text' | 'enum' | 'integer';

/** One attribute of a device: a signal, or the device of a module. */
export interface Component {
  readonly attribute: string;
  /** The Python class. */
  readonly type: string;
  readonly kind: Kind;
  readonly signal?: Signal;
}

export interface Signal {
  readonly pv: PvDefinition;
  /** The name under which the PV is served. */
  readonly name: string;
  readonly form: Form | undefined;
  readonly doc: string;
  /** Further arguments of its class, each in one or more lines. */
  readonly options: readonly (readonly string[])[];
}

export interface Library {
  readonly name: string;
  /** The command that writes these devices. */
  readonly command: string;
  readonly fileEnding: string;
  readonly imports: string;
  /** The base classes of signals and devices. */
  readonly support: string;
  /** What the library puts between the names of a device and its child. */
  readonly separator: string;
  /** Attributes that only this library's devices have. */
  readonly reserved: readonly string[];
  /** The lines that give a module's class its components. */
  moduleBody(components: readonly Component[], prefix: string): string[];
  nodeBody(components: readonly Component[], prefix: string): string[];
}

export const SHARED_SUPPORT = String.raw`NO_TEXT = "<invalid>"  # stands for INVALID text, as NaN does for a number
_INVALID = 3
_PATIENCE = 10  # seconds, for a connection or a read
_Outcome = namedtuple("_Outcome", "name stamp unconfirmed")


class WriteFailed(RuntimeError):
    """A write, move or command that failed, or that cannot be shown to have succeeded."""

    def __init__(self, pvname, outcome, message):
        super().__init__(pvname, outcome, message)
        self.pvname, self.outcome, self.message = pvname, outcome, message

    def __str__(self):
        return f"{self.pvname}: {self.outcome}: {self.message}"


class InvalidReading(RuntimeError):
    """A PV was in INVALID alarm when it was read, and raise_on_invalid is set."""


def _plain(value):
    return value.tolist() if hasattr(value, "tolist") else value


def _blank(value):
    """What takes the place of an INVALID value. It has the same shape."""
    if isinstance(value, str):
        return NO_TEXT
    array = numpy.asarray(value)
    if array.dtype.kind in "SU":
        return [NO_TEXT] * len(array)
    return numpy.full(array.shape, numpy.nan) if array.shape else numpy.nan


def _raise_if_asked(signal):
    """The nearest raise_on_invalid decides: the signal's, its module's or its node's."""
    owner = signal
    while owner is not None and getattr(owner, "raise_on_invalid", None) is None:
        owner = owner.parent
    if owner is not None and owner.raise_on_invalid:
        raise InvalidReading(f"{signal.pvname} is in INVALID alarm")


def _with_severity(name, reading, severity):
    """bluesky keeps only a reading's value and time, so the severity needs a data key of its own."""
    return {name: reading, name + _SEVERITY: {"value": severity, "timestamp": reading["timestamp"]}}


def _described_with_severity(name, key):
    # A column of integers could not hold NaN.
    if key["dtype"] in ("integer", "boolean"):
        key.update(dtype="number", precision=0)
    if "dtype_numpy" in key and numpy.dtype(key["dtype_numpy"]).kind in "biu":
        key["dtype_numpy"] = "<f8"
    severity = {"source": f"{key['source']} (alarm severity)", "dtype": "integer", "shape": []}
    return {name: key, name + _SEVERITY: severity}


def _whole_numbers(pvname, value, bits):
    """Refuses what the client library would round or wrap."""
    many = isinstance(value, (list, tuple))
    given = list(value) if many else [value]
    limit = 2 ** (bits - 1)
    if any(not -limit <= number < limit or number != int(number) for number in given):
        raise ValueError(f"{pvname} takes whole numbers of {bits} bits, not {value!r}")
    return [int(number) for number in given] if many else int(value)


def _check_text(pvname, value):
    """A plan that restores what it has read must not write the placeholder."""
    if NO_TEXT in (value if isinstance(value, (list, tuple)) else [value]):
        raise ValueError(f"{pvname} is not set to {NO_TEXT}, which stands for a failed reading")`;
