"""`dpexp fit`: one fit of a file or table, with a flag for each argument of the library."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpexp_spark.api.arguments import Argument
from dpexp_spark.api.by_name import ARGUMENTS, check_options, family_text
from dpexp_spark.api.charge import run_charged
from dpexp_spark.api.spans import span_from_text
from dpexp_spark.cli import keys, ledger_flags
from dpexp_spark.cli.display import progress, show_json, show_outcome
from dpexp_spark.cli.report_file import check_writable, write_report
from dpexp_spark.cli.session import spark_session
from dpexp_spark.counting.spans import Span
from dpexp_spark.counting.times import MICROS
from dpexp_spark.errors import ArgumentError
from dpexp_spark.families.catalogue import EMPIRICAL, FAMILIES
from dpexp_spark.inputs.read import read_input

_FAMILY_HELP = f"auto finds it; or {EMPIRICAL}, or any of {', '.join(FAMILIES)} (default exponential)"


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("fit", help="fit a file, folder or table")
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("input", metavar="INPUT", help="a file, folder or glob, or a table's name with --format table")
    add("--column", help="the durations or sizes")
    add("--family", default="exponential", help=_FAMILY_HELP)

    add = parser.add_argument_group("times, in place of --column").add_argument
    add("--start", metavar="COLUMN", help="with --end: fit the time between the two")
    add("--end", metavar="COLUMN")
    add("--gaps", metavar="COLUMN", help="fit the times between each person's events")
    add("--until", metavar="TIME", help="censor what has not ended by this date, time or column")
    add("--unit", choices=list(MICROS), help="of the result (default s)")
    add("--time-format", metavar="FORMAT", help="such as dd/MM/yyyy or epoch_s; not needed for 2025-12-31")
    add("--time-zone", metavar="ZONE", help="of times that name none (default UTC)")

    sections = {name: parser.add_argument_group(name) for name in ("groups and people", "method")}
    add = sections["groups and people"].add_argument
    add("--group-by", nargs="+", action="extend", metavar="COLUMN", help="needs --keys or --delta")
    add("--keys", nargs="+", action="extend", metavar="KEY", help="public groups: A,B or a JSON array")
    for name, argument in ARGUMENTS.items():
        (sections[argument.section] if argument.section else parser).add_argument(
            "--" + name.replace("_", "-"),
            required=name == "epsilon",
            help=argument.help,
            **_form(name, argument),
        )

    add = parser.add_argument_group("input and output").add_argument
    add("--format", help="csv, json, parquet, orc, excel, table or any Spark source (default: by name)")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="such as sep=; or sheet=NAME")
    add("--json", action="store_true", help="print the rows as one JSON array")
    add("--report", type=Path, metavar="FILE", help="also write an HTML report")

    ledger_flags.add(parser)


def _form(name: str, argument: Argument) -> dict[str, Any]:
    if argument.text == list[str]:
        # --privacy-unit was released with one word, so INPUT may follow it.
        words = {"action": "append"} if name == "privacy_unit" else {"action": "extend", "nargs": "+"}
        return {**words, "metavar": argument.metavar}
    if argument.text is bool:
        return {"action": argparse.BooleanOptionalAction}
    if argument.text == list[float]:
        return {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
    return {"type": argument.text, "metavar": argument.metavar}


def run(args: argparse.Namespace) -> None:
    family = family_text(args.family)
    given = {name: getattr(args, name) for name in ARGUMENTS if getattr(args, name) is not None}
    for name in given:
        if ARGUMENTS[name].text == list[str]:
            given[name] = [value for text in given[name] for value in keys.fields(text)]
    kind = check_options(family, _column(args), **given)
    groups = [name for text in args.group_by or [] for name in keys.fields(text)]
    listed, options = keys.parse(args.keys, len(groups)), _reader_options(args.option)
    ledger = ledger_flags.ledger(args)
    check_writable(args.report, keep=[args.input, ledger._store.file if ledger else None])
    columns, numeric = kind.names_read()
    source = {"table": args.input} if args.format == "table" else {"path": args.input, "format": args.format}

    with spark_session() as spark, progress("Fitting"):
        names = [*columns, *groups, *ledger_flags.columns(args)]
        df = read_input(spark, **source, options=options, columns=names, numeric=numeric)
        typed = None if listed is None else keys.with_types(listed, df, groups)
        kind = replace(kind, group_by=groups, keys=typed, ledger=ledger, release_id=args.release_id)
        outcome = run_charged(kind, df)

    if args.json:
        show_json(outcome)
    else:
        show_outcome(outcome)
    write_report(
        args.report,
        {str(kind.column): outcome},
        title=f"Private {family if kind.name == family else 'distribution'} fit of {kind.column}",
        privacy_unit=kind.unit,
        remaining=ledger._standing() if ledger else None,
    )


def _column(args: argparse.Namespace) -> str | Span:
    times = {name: getattr(args, name) for name in ("start", "end", "gaps", "until", "unit", "time_zone")}
    times = {
        name: value for name, value in (times | {"format": args.time_format}).items() if value is not None
    }
    chosen = [name for name in ("column", "start", "end", "gaps") if getattr(args, name) is not None]
    if chosen not in (["column"], ["start", "end"], ["gaps"]):
        raise ArgumentError("Say what to fit with one of: --column; --start and --end; --gaps.")
    if args.column is None:
        return span_from_text(times)
    if times.keys() - ({"time_zone", "format"} if args.days else set()):
        raise ArgumentError(
            "--until, --unit, --time-format and --time-zone go with --start and --end, or with --gaps. "
            "--column is taken as it is."
        )
    return str(args.column)


def _reader_options(words: list[str]) -> dict[str, str]:
    for at, word in enumerate(words, 1):
        if "=" not in word:  # It is not quoted, since it may hold a password.
            raise ArgumentError(f"--option takes NAME=VALUE, such as sep=';', but option {at} has no '='.")
    return dict(word.split("=", 1) for word in words)
