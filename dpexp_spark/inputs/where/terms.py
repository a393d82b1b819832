"""Typed pieces of Spark SQL that cannot raise, whatever a row holds and whether or not ANSI mode is on."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from dpexp_spark.counting.numbers import text_sql
from dpexp_spark.counting.numbers.sql import let, replaced
from dpexp_spark.errors import ArgumentError

STRING, BIGINT, DOUBLE, BOOLEAN = "STRING", "BIGINT", "DOUBLE", "BOOLEAN"
DATE, TIMESTAMP, LOCAL_TIME = "DATE", "TIMESTAMP", "TIMESTAMP_NTZ"

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

# Types that can be compared, narrowest first. Text can be compared with any of them.
_FAMILIES = ([BOOLEAN, BIGINT, DOUBLE], [DATE, TIMESTAMP, LOCAL_TIME])
TYPES = {
    **dict.fromkeys(("string", "varchar", "char"), STRING),
    **dict.fromkeys(("tinyint", "smallint", "int", "integer", "bigint", "long"), BIGINT),
    **dict.fromkeys(("float", "double", "decimal"), DOUBLE),
    **{name.lower(): name for name in (BOOLEAN, DATE, TIMESTAMP, LOCAL_TIME)},
}
FUNCTIONS = {  # What each takes and gives.
    **dict.fromkeys(("lower", "upper", "trim"), (STRING, STRING)),
    **dict.fromkeys(("year", "month", "day", "dayofweek"), (DATE, BIGINT)),
    "length": (STRING, BIGINT),
    "hour": (TIMESTAMP, BIGINT),
    "abs": (DOUBLE, DOUBLE),
}
CONVERSIONS = {"to_date": DATE, "date": DATE, "to_timestamp": TIMESTAMP}


@dataclass(frozen=True)
class Term:
    sql: str
    type: str
    label: str  # For messages.
    value: str | None = None  # The text of a literal.
    column: str | None = None


def text(value: str) -> Term:
    # In hexadecimal, no quote, backslash or ${variable} means anything to Spark, under any setting.
    return Term(f"CAST(X'{value.encode(errors='replace').hex()}' AS STRING)", STRING, repr(value), value)


def number(value: str) -> Term:
    is_whole = re.fullmatch(r"[+-]?[0-9]{1,19}", value) and abs(int(value)) < 2**63
    kind = BIGINT if is_whole else DOUBLE
    return Term(f"CAST('{value}' AS {kind})", kind, value, value)


def _literal(value: str, kind: str) -> Term:
    """A mistyped literal would match no row, and the budget would go on an empty release."""
    if kind in (BIGINT, DOUBLE):
        if re.fullmatch(f"[+-]?{NUMBER}", value):
            return number(value)
    elif kind == BOOLEAN:
        if value.lower() in ("true", "false"):
            return Term(value, BOOLEAN, value)
    elif re.fullmatch(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?", value, re.ASCII):
        try:
            datetime.fromisoformat(re.sub(r"\.\d+|Z", "", value))
            return Term(f"try_cast('{value}' AS {kind})", kind, repr(value), value)
        except ValueError:
            pass
    wanted = {BIGINT: "number", DOUBLE: "number", BOOLEAN: "boolean"}.get(kind, "date such as '2025-01-31'")
    raise ArgumentError(f"{value!r} is used as a {wanted}, but is not one.")


def _compact_date(term: Term) -> Term | None:
    """A literal such as 20250131, which schedulers pass, as the text of its date."""
    found = re.fullmatch("((?:19|20)[0-9]{2})(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", term.value or "")
    return text("-".join(found.groups())) if found else None


def with_dates_alike(terms: list[Term]) -> list[Term]:
    """Let 20250131 meet a date, or text such as 2025-01-31. Beside anything else it stays as it is."""
    if any(term.type in _FAMILIES[1] for term in terms):
        return [_compact_date(term) or term for term in terms]
    literals = [term for term in terms if term.value is not None]
    if not (literals and all(map(_compact_date, literals))):
        return terms
    undashed = (r"\A([0-9]{4})-([0-9]{2})-([0-9]{2})(?:[ T][0-9]{2}:.*)?\z", "$1$2$3")
    return [
        replace(term, sql=replaced(term.sql, undashed))
        if term.type == STRING and term.value is None
        else term
        for term in terms
    ]


def cast(term: Term, kind: str) -> Term:
    """`term` as `kind`, or null where a row's value is no such thing."""
    if kind in _FAMILIES[1]:
        term = _compact_date(term) or term
    if term.type == STRING and term.value is not None and kind != STRING:
        term = _literal(term.value, kind)
    if term.type == kind:
        return term
    if kind != STRING:
        _family([term], kind)
    if term.column and term.type == STRING and kind in (DOUBLE, BIGINT):
        return Term(_as_a_fit_reads(f"CAST({term.sql} AS STRING)", kind), kind, term.label)
    return Term(f"try_cast({term.sql} AS {kind})", kind, term.label)


def _as_a_fit_reads(text: str, kind: str) -> str:
    if kind == DOUBLE:
        return text_sql(text)
    whole = let("_n", text_sql(text), lambda n: f"try_cast(IF({n} = rint({n}), {n}, NULL) AS BIGINT)")
    return f"coalesce(try_cast({text} AS BIGINT), {whole})"


def _family(terms: list[Term], *also: str) -> list[str]:
    kinds = {term.type for term in terms}.union(also) - {STRING}
    for family in _FAMILIES:
        if kinds <= set(family):
            return [kind for kind in family if kind in kinds]
    shown = [f"{term.label} ({term.type.lower()})" for term in terms] + [f"a {k.lower()}" for k in also]
    raise ArgumentError(f"{' and '.join(shown)} do not go together. A date needs quotes: '2025-01-31'.")


def common_type(terms: list[Term]) -> str:
    """The type in which `terms` are compared."""
    kinds = _family(terms)
    if not kinds:
        return STRING
    # Text beside a whole number may still hold a fraction.
    texts = [term.value for term in terms if term.type == STRING]
    if kinds[-1] == BIGINT and any(v is None or _literal(v, BIGINT).type == DOUBLE for v in texts):
        return DOUBLE
    return kinds[-1]


def shifted(day: Term, days: Term, sign: int) -> Term:
    """Worked out here, since shifting a row's own date could overflow."""
    start = cast(day, DATE).value
    if start is None or days.value is None or days.type != BIGINT:
        raise ArgumentError("date_add and date_sub take a fixed date and days, as in date_sub(${date}, 7).")
    try:
        return _literal(str(date.fromisoformat(start[:10]) + timedelta(sign * int(days.value))), DATE)
    except OverflowError:
        raise ArgumentError(f"{days.value} days from {start} is beyond the calendar.") from None
