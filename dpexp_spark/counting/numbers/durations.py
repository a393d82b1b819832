"""Lengths of time as text, in seconds. Every form is first rewritten as numbers with units: 1d2h3m4.5s."""

from dpexp_spark.counting.numbers.amounts import DIGITS, decimal_sql
from dpexp_spark.counting.numbers.sql import found, is_all, let, quoted, replaced

CLOCKS = {"mm:ss": "$1m$2s", "hh:mm": "$1h$2m"}

_YEAR = 365.25 * 86400
_UNITS = {  # Longest first, as they must be written.
    "y yr yrs year years": _YEAR,
    "mo mos mon mons month months": _YEAR / 12,
    "w wk wks week weeks": 7 * 86400,
    "d day days": 86400,
    "h hr hrs hour hours": 3600,
    "m mn min mins minute minutes": 60,
    "s sec secs second seconds": 1,
    "ms msec msecs milli millis millisecond milliseconds": 1e-3,
    "us usec usecs micro micros microsecond microseconds": 1e-6,
    "ns nsec nsecs nano nanos nanosecond nanoseconds": 1e-9,
}
_SECONDS = ",".join(f"{name}:{seconds!r}" for names, seconds in _UNITS.items() for name in names.split())
_IN_ORDER = "".join(f"(?:[^a-z]++(?:e[^a-z]++)?(?:{names.replace(' ', '|')})(?![a-z]))?" for names in _UNITS)
_PART = f"{DIGITS}[a-z]++"

_SIXTY = "([0-5]?[0-9])"
_CLOCK = rf"([0-9]++):{_SIXTY}:([0-5]?[0-9](?:\.[0-9]++)?)\z"
_ISO = "(?:[0-9.,]++[{}])*+"


def _with_units(text: str, clock: str | None) -> str:
    lowered = "lower({})".format(replaced(text, (r"\A[^A-Za-z]*M\z", ""), ("[µμ]", "u")))  # 5M is millions.
    steps = [
        (r"\Ainterval '(.*)' (?:day|hour) to second\z", "$1"),  # As Spark writes it.
        (r"\A\+| \(~[^()]*\)\z", ""),  # R adds a rough reading in brackets.
        # A comma is the decimal mark in ISO 8601, and after a clock's seconds.
        (r"(?:\A(p[^,]*)|(:[0-9]++)),(?=[0-9])", "$1$2."),
        (r"\A(p[^t]*[0-9])m", "$1mo"),
        (rf"\Ap({_ISO.format('ymowd')}o?{_ISO.format('wd')})(?:t({_ISO.format('hms')}))?\z", "$1$2"),
        (r"\A([0-9]++)[-. ](?=[0-9]++:[0-9]++:)", "$1d"),  # Days before a clock, from .NET, Slurm and SQL.
        (rf"(?<![0-9.:]){_CLOCK}", "$1h$2m$3s"),
        # A unit after 5:30, or days before it, says what its first field is.
        (r"\A([0-9]++):([0-5][0-9]) ?(?:(h)(?:rs?|ours)?|(m)(?:ins?|inutes)?)\.?\z", "$1$3$4$2"),
        (r"(?<=day|days),? ([0-9]++):([0-5][0-9])\z", "$1h$2"),
        (r"(?<=[0-9.]) (?=[a-z])|(?<=[a-z])(?:\(s\))?(?:\.(?![0-9]))?(?:,? and |[,:]? ?)", ""),
        (r"(?<=[0-9]h)[0-5][0-9]\z", "$0m"),
        (r"(?<=[0-9]m|[0-9]min)[0-5][0-9]\z", "$0s"),
    ]
    if clock:
        steps.append((r"\A([0-9]++):([0-5][0-9](?:\.[0-9]++)?)\z", CLOCKS[clock]))
    return replaced(lowered, *steps)


def duration_sql(text: str, clock: str | None) -> str:
    """Seconds, or null. `clock` is one of CLOCKS and says what 5:30 is; without it, that is null too."""
    unit = f"try_element_at(str_to_map('{_SECONDS}'), {found('_part', '[a-z]+$')})"
    part = f"{decimal_sql(found('_part', DIGITS))} * CAST({unit} AS DOUBLE)"

    def total(parts: str) -> str:
        each = f"regexp_extract_all({parts}, {quoted(_PART)}, 0)"
        well_formed = is_all(parts, rf"(?=(?:{_PART})++\z){_IN_ORDER}")
        return f"IF({well_formed}, aggregate({each}, 0D, (_sum, _part) -> _sum + {part}), NULL)"

    # The commonest form needs no rewriting.
    fields = f"split({text}, ':')"
    plain = f"aggregate({fields}, 0D, (_sum, _part) -> _sum * 60D + try_cast(_part AS DOUBLE))"
    return f"IF({is_all(text, _CLOCK)}, {plain}, {let('_parts', _with_units(text, clock), total)})"
