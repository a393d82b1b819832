"""A program of its own: a workbook in, and its sheets out as text, a line for each row.

Calamine lays a sheet out as a full rectangle. One far-off cell can make it ask for more memory than there
is, which ends the process, and its panics print cells. So it runs apart from the driver, with a ceiling on
memory, and this file imports nothing of the package.
"""

import datetime as dt
import io
import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

SEP = "\t"
_BREAK = re.compile("\r\n|[\r\n\t]")
_LEAP = dt.datetime(1900, 3, 1)
_ZERO = dt.datetime(1899, 12, 31)


def cell_text(value: Any, decimal: str) -> str:
    if isinstance(value, str):
        return _BREAK.sub(" ", value).replace("\0", "")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, dt.date):
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        # A time of 24 hours or more, in a cell formatted h:mm:ss, comes back as a day early in 1900.
        if _ZERO <= moment < _LEAP:
            value = moment - _ZERO
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(abs(value).days * 86400 + abs(value).seconds, 60)
        fraction = f".{abs(value).microseconds:06}" if value.microseconds else ""
        return f"{'-' * (value.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{fraction}"
    return str(value)


def lines(sheet: Any, decimal: str) -> Iterator[str]:
    """Each row from column A to its last filled cell, so that no other row has a say in its text."""
    if not sheet.height:
        return
    # Calamine gives rows from the top of the sheet, but columns from the first that is in use.
    rows, indent = sheet.iter_rows(), SEP * sheet.start[1]
    for _ in range(sheet.end[0] + 1):
        try:
            cells = [cell_text(value, decimal) for value in next(rows)]
        except MemoryError:
            raise
        except BaseException:  # A duration of millions of years overflows, or panics. The next row is fine.
            cells = []
        yield (indent + SEP.join(cells)).rstrip(SEP) + "\n"


def convert(book: Any, asked: dict[str, Any]) -> dict[str, Any]:
    """The names of the sheets and the text of those asked for, or else which limit was passed."""
    sheets = [sheet for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet")]
    names, wanted = [sheet.name for sheet in sheets], asked["sheet"]
    if wanted is None:
        chosen = [sheet.name for sheet in sheets if str(sheet.visible).endswith(".Visible")]
    else:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [name for at, name in enumerate(names, 1) if str(at) == wanted]
    texts, room = {}, asked["bytes"]
    for name in chosen:
        sheet, text = book.get_sheet_by_name(name), io.StringIO()
        if sheet.height and (sheet.end[0] + 1) * (sheet.end[1] + 1) > asked["cells"]:
            return {"fault": "cells"}
        for line in lines(sheet, asked["decimal"]):
            room -= text.write(line)
            if room < 0:
                return {"fault": "bytes"}
        texts[name] = text.getvalue()
    return {"names": names, "texts": texts}


def main() -> None:
    asked = json.loads(sys.argv[1])
    sys.path.append(asked["packages"])
    import python_calamine

    with suppress(ImportError, ValueError, OSError):  # Windows and macOS have no such ceiling.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (asked["memory"], asked["memory"]))
    try:
        answer = convert(python_calamine.load_workbook(io.BytesIO(sys.stdin.buffer.read())), asked)
    except python_calamine.PasswordError:
        answer = {"fault": "password"}
    except MemoryError:
        answer = {"fault": "cells"}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
