"""Numbers with thousands separators or a decimal comma, and amounts of money.

Nearly every spelling has one reading: 1,5 and 1,234.5 and 1.234,5. Only a lone mark before three digits has
two. There a point is the decimal mark and a comma groups, unless the currency says otherwise.
"""

from dpexp_spark.counting.numbers.sql import found, is_all, let, replaced

SPACES = " '\u00a0\u2009\u202f\u2019"
LONE_MARK = "[1-9][0-9]{0,2}[.,][0-9]{3}"


def _notation(mark: str, group: str) -> str:
    # The repeats are bounded so that a huge field costs no stack.
    groups = f"(?:[{group}{SPACES}][0-9]{{3}}){{1,20}}"
    if group == ",":
        groups += "|(?:,[0-9]{2}){1,9},[0-9]{3}"  # As in India: 12,34,567.
    grouped = f"[1-9][0-9]{{0,2}}(?:{groups})"
    return f"(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"


WITH_POINT, WITH_COMMA = _notation(".", ","), _notation(",", ".")
DIGITS = r"[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]{3})|[eE][+-]?[0-9])*+"  # As far as either notation could reach.

# Where these are spent, a point groups thousands, and no price has three decimals.
_POINT_GROUPS = (
    r"€|₺|₫|R\$|euros?|eur|brl|dkk|nok|sek|isk|pln|czk|huf|ron|try|idr|vnd|ars|clp|cop|kr|zł|kč|rp|lei|tl"
)
_CODES = (
    "usd|gbp|chf|jpy|cny|rmb|cad|aud|nzd|inr|hkd|sgd|krw|mxn|zar|rub|uah|ils|aed|sar|thb|php|myr|twd|ngn|kes|"
    "egp|pkr|rs|rm|fr|руб|грн|лв|円|元|dollars?"
)
_CURRENCY = rf"(?:(?:{_POINT_GROUPS}|{_CODES})\.?|[a-z]{{0,3}} ?(?!¢)\p{{Sc}}(?:us|ca)?)"
_SCALES = {"k|thousand": 1e3, "m|mn|mm|mio|million": 1e6, "b|bn|billion": 1e9}
_SIZE = rf"{DIGITS}(?:(?<=[.,])--?)?(?: ?(?:{'|'.join(_SCALES)}))?"
AMOUNT = rf"(?iu)[+-]?(?:{DIGITS}| ?{_CURRENCY} ?-?{_SIZE}(?: ?{_CURRENCY})?|{_SIZE} ?{_CURRENCY})"
NO_AMOUNT = r"\p{Sc} ?-|- ?\p{Sc}"  # How a spreadsheet's accounting format shows zero.


def decimal_sql(digits: str) -> str:
    """The value of text that matches DIGITS, or null if it is in neither notation."""

    def value(text: str) -> str:
        point = replaced(text, ("[, ']", ""))
        comma = replaced(text, ("[. ']", ""), (",", "."))
        plain = f"IF({is_all(text, WITH_POINT)}, {point}, IF({is_all(text, WITH_COMMA)}, {comma}, NULL))"
        return f"try_cast({plain} AS DOUBLE)"

    return let("_digits", digits, value)


def amount_sql(text: str) -> str:
    """The value of text that matches AMOUNT."""
    bare = replaced(
        text,
        (r"[.,]--?", ""),  # As in 1.234,- for no cents.
        (rf"(?iu)\A(?=.*(?:{_POINT_GROUPS}))([^0-9]*[1-9][0-9]{{0,2}})\.([0-9]{{3}})(?![0-9,.])", "$1$2"),
        (r"(?<=\p{L})\.", ""),  # As in Rs.500.
    )
    scales = " ".join(
        f"WHEN {is_all(text, f'(?i).*[0-9] ?(?:{names})(?![a-zčł]).*')} THEN {scale}D"
        for names, scale in _SCALES.items()
    )
    sign = f"IF({is_all(text, '[^0-9]*-.*')}, -1D, 1D)"
    return f"{sign} * {decimal_sql(found(bare, DIGITS))} * CASE {scales} ELSE 1D END"
