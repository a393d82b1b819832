"""From a date, a timestamp or their text to microseconds since 1970, by expressions that cannot raise.

Neither the session's time zone nor the machine's plays a part. Spark's own date patterns are not used,
since they raise on text that an older Spark read differently.
"""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from dpexp_spark.counting.columns import Source, is_text
from dpexp_spark.counting.spelling import as_double, trimmed
from dpexp_spark.errors import ArgumentError

MICROS = {"ms": 10**3, "s": 10**6, "min": 60 * 10**6, "h": 3600 * 10**6, "days": 86400 * 10**6}
_EPOCHS = {"epoch_ns": 1e-3, "epoch_us": 1, **{f"epoch_{unit}": n for unit, n in MICROS.items()}}
FARTHEST_DAY = 4_000_000  # Past the year 9999 on one side, and small enough that no difference overflows.
_FARTHEST = FARTHEST_DAY * MICROS["days"]

_LONGEST = 100  # Characters. Longer text is no time, so no pattern can run away.
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NAMED = "(?=(?<m>[a-z]{3}))(?:" + "|".join([*_MONTHS, "sept", *(m[:3] for m in _MONTHS)]) + r")\.?"
_YEAR, _ANY_YEAR = r"(?<y>\d{4})", r"(?<y>\d{4}|\d\d)"
_MONTH, _DAY = r"(?<m>\d\d?)", r"(?<d>\d\d?)(?:st|nd|rd|th)?"
_TIME = (
    r"(?:(?:t|,? (?:at )?|(?<! \d\d):|_|-(?=\d\d\.\d\d\.)|(?<=\d{8})(?=\d{6}|\d{4}\z))"
    r"(?<h>\d\d?)(?:[:.h]?(?<n>\d\d)|(?= ?[ap]))"
    r"(?:(?::|(?<=\.\d\d)\.)?(?<s>\d\d)(?:(?:[.,]|:(?=\d{3}))(?<f>\d{1,9}))?)?"
    r"(?: ?(?<half>[ap])\.?m\.?)?"
    r"(?: ?(?:(?:utc|gmt)?(?<offset>[+-]\d\d?(?::?\d\d)?)(?: [a-z]{3,5}| \(.*\)|\[.*\])?"
    r"|(?<utc>z|utc|gmt)))?)?"
)
_TIME_FIRST = r"(?i)\A%?[hi]+[:.]%?m+"  # In a format, as in HH:mm dd/MM/yyyy.
_TIDY = "${y}-${m}-${d} ${half}${h}:${n}:${s}.${f}~${offset}${utc}"
_SPELT_OUT = {
    **{f"-{month[:3]}-": f"-{i}-" for i, month in enumerate(_MONTHS, 1)},
    **{f"~{name}": "~+00" for name in ("z", "utc", "gmt")},
    **{
        f" {half}{hour:{width}}:": f" {hour % 12 + later}:"
        for half, later in (("a", 0), ("p", 12))
        for hour in range(13)
        for width in ("d", "02d")
    },
}
_GLOSSARY = "".join(f"|{old}={new}" for old, new in _SPELT_OUT.items())


@dataclass(frozen=True)
class Calendar:
    """How times are written. `time_zone` is that of dates, and of times that name no zone themselves."""

    format: str | None = None
    time_zone: str = "UTC"

    def __post_init__(self) -> None:
        _ = self.zone, self.order

    @property
    def zone(self) -> tzinfo:
        try:
            if self.time_zone == "UTC":
                return timezone.utc
            if re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", self.time_zone):
                return datetime.strptime(self.time_zone, "%z").tzinfo or timezone.utc
            if "/" in self.time_zone:  # Java and Python disagree on short names such as EST.
                return ZoneInfo(self.time_zone)
        except (KeyError, ValueError, TypeError, OSError):
            pass
        raise ArgumentError(
            f"time_zone must be 'UTC', a region such as 'Europe/Paris' or an offset such as '+01:00', but is "
            f"{self.time_zone!r}."
        )

    @property
    def order(self) -> str | None:
        """Of day, month and year. That is all that a pattern, Spark's or strftime's, is needed for."""
        if self.format is None or (isinstance(self.format, str) and self.format in _EPOCHS):
            return None
        pattern = re.sub(_TIME_FIRST, "", str(self.format)).lower()
        letters = re.findall("[dmy]", pattern.replace("%b", "m"))
        order = "".join(dict.fromkeys(letters))
        if order not in ("dmy", "mdy", "ymd"):
            raise ArgumentError(
                "The time format must show the order of day, month and year, as 'dd/MM/yyyy' and '%m/%d/%Y' "
                f"do, or be one of {', '.join(_EPOCHS)} for numbers. It is {self.format!r}."
            )
        return order

    def micros(self, moment: datetime) -> int:
        aware = moment if moment.tzinfo else moment.replace(tzinfo=self.zone)
        return (aware - datetime(1970, 1, 1, tzinfo=timezone.utc)) // timedelta(microseconds=1)


def instant(source: Source, calendar: Calendar) -> Column:
    """Microseconds since 1970 UTC, as a long. Null for what cannot be read."""
    column, kind = source.column, source.type
    if isinstance(kind, T.TimestampType):
        return F.when(column.isNotNull(), clamped(F.unix_micros(column), _FARTHEST))
    if isinstance(kind, T.DateType | T.TimestampNTZType):
        return F.when(column.isNotNull(), _from_wall_clock(column, isinstance(kind, T.DateType), calendar))
    if calendar.format in _EPOCHS and (is_text(kind) or isinstance(kind, T.NumericType)):
        number = as_double(source)
        micros = F.rint(number * float(_EPOCHS[calendar.format]))
        return F.when(F.abs(number) < float("inf"), clamped(micros, _FARTHEST).cast("long"))
    if is_text(kind) or isinstance(kind, T.NullType) or (calendar.order and isinstance(kind, T.NumericType)):
        text = column.cast("string")
        if isinstance(kind, T.NumericType):
            whole = F.when(column.cast("double").between(0, 1e14), column.cast("long").cast("string"))
            text = F.when(F.length(whole).isin(5, 7), F.concat(F.lit("0"), whole)).otherwise(whole)
        return _from_text(text, calendar)
    raise ArgumentError(
        f"Column {source.name!r} has type {kind.simpleString()}, but must hold dates, timestamps or their "
        "text. For numbers give the time format: 'epoch_s' or 'epoch_ms' for a count since 1970 or any other "
        "origin, or 'yyyyMMdd'."
    )


def day_of(source: Source, calendar: Calendar) -> Column:
    """The date in the calendar's time zone. A number with no format is read as 20250131."""
    if isinstance(source.type, T.NumericType) and calendar.format is None:
        calendar = Calendar("yyyyMMdd", calendar.time_zone)
    local = F.from_utc_timestamp(F.timestamp_micros(instant(source, calendar)), calendar.time_zone)
    return F.date_from_unix_date(F.floor(F.unix_seconds(local) / 86400).cast("int"))


def clamped(number: Column, limit: int) -> Column:
    """Within `limit` of zero. A null does not stay null."""
    return F.least(F.greatest(number, F.lit(-limit)), F.lit(limit))


def _from_wall_clock(column: Column, is_date: bool, calendar: Calendar) -> Column:
    micros = clamped(F.unix_date(column.cast("date")), FARTHEST_DAY).cast("long") * MICROS["days"]
    if not is_date:
        minutes = (F.hour(column) * 60 + F.minute(column)).cast("long")
        micros += minutes * MICROS["min"] + (F.extract(F.lit("SECOND"), column) * MICROS["s"]).cast("long")
    if calendar.time_zone == "UTC":
        return micros
    return F.unix_micros(F.to_utc_timestamp(F.timestamp_micros(micros), calendar.time_zone))


def _layouts(calendar: Calendar) -> list[str]:
    """13/02/2025 is not read without a format either: leaving out only the first 12 days would bias a fit."""
    layouts = [
        rf"{_YEAR}(?:[-/_]|[.年년] ?){_MONTH}(?:[-/_]|[.月월] ?){_DAY}[.日일]?",
        rf"{_YEAR}[-/ ]{_NAMED}[-/ ]{_DAY}",
        rf"{_NAMED}[-/ ]{_DAY},?[-/ ]{_YEAR if calendar.order == 'ymd' else _ANY_YEAR}",
    ]
    if calendar.order != "ymd":
        layouts.append(rf"{_DAY}\.?(?:[-/ ]| of )?{_NAMED},?[-/ ]?{_ANY_YEAR}")
    if calendar.order:
        parts = {"d": _DAY, "m": _MONTH, "y": _ANY_YEAR}
        layouts.append(r"(?:[-/ ]|\. ?)".join(parts[letter] for letter in calendar.order))
        if re.match("(?i)(%?[dmy]){3}", re.sub(r"(.)\1+", r"\1", str(calendar.format))):
            parts = {"d": r"(?<d>\d\d)", "m": r"(?<m>\d\d)", "y": _ANY_YEAR}
            layouts.append("".join(parts[letter] for letter in calendar.order) + r"(?:\.0+)?")
    return [*layouts, r"(?<y>(?:19|20|99)\d\d)(?<m>\d\d)(?<d>\d\d)(?:\.0)?"]


def _tidied(text: Column, calendar: Calendar) -> Column:
    """Any layout as Spark's cast reads it, with a zone; or empty. Each step uses the one before just once."""
    text = F.regexp_replace(F.lower(trimmed(text)), r"\h+", " ")
    text = F.regexp_replace(text, r"\A(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? ", "")
    text = F.regexp_replace(text, r"\A([a-z]{3} \d\d?)( \d\d:.*) (\d{4})\z", "$1 $3$2")  # As `date` prints.
    if re.match(_TIME_FIRST, calendar.format or ""):
        text = F.regexp_replace(text, r"\A(\d\d?[:.][\d:.]+(?: ?[ap]m)?),? (\d.*\d)\z(?<!:\d\d)", "$2 $1")
    for layout in _layouts(calendar):
        text = F.regexp_replace(text, rf"\A{layout}{_TIME}\z", _TIDY)
    # Words are looked up in a glossary put after the text. Connect cannot nest a replace() for each.
    word = r"(-[a-z]{3}-| [ap]\d\d?:|~[a-z]+)(?=[^|]*+\|.*?(?<=\|)\1=([^|]*))"
    text = F.regexp_replace(F.concat(text, F.lit(_GLOSSARY)), word, "$2")
    text = F.regexp_replace(F.substring_index(text, "|", 1), "(?<=[ :.])(?=[:.~])", "0")
    text = F.regexp_replace(F.regexp_replace(text, r"\A(?=(?:69|[7-9]\d)-)", "19"), r"\A(?=\d\d-)", "20")
    text = F.regexp_extract(text, r"\A\d{4}-\d+-\d+ \d+:\d+:\d+\.\d+~(?:[+-][\d:]+)?\z", 0)
    return F.replace(F.regexp_replace(text, r"~\z", calendar.time_zone), F.lit("~"), F.lit(""))


def _from_text(text: Column, calendar: Calendar) -> Column:
    day, time = r"\A\d{4}-\d\d-\d\d", r"[ T]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
    zone = "Z" if calendar.time_zone == "UTC" else calendar.time_zone
    zoned = (
        F.when(text.rlike(rf"{day}{time}\z"), F.concat(text, F.lit(zone)))
        .when(text.rlike(rf"{day}\z"), F.concat(text, F.lit(f" 00:00:00{zone}")))
        .when(text.rlike(rf"{day}{time}(?:Z|[+-]\d\d:\d\d)\z"), text)
        .when(F.length(text).between(1, _LONGEST), _tidied(text, calendar))
    )
    if hasattr(type(zoned), "try_cast"):
        return F.unix_micros(zoned.try_cast(T.TimestampType()))
    return F.unix_micros(F.try_to_timestamp(zoned))  # Spark 3.5. With no pattern, this is the same cast.
