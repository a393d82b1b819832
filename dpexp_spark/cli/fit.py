"""`dpexp fit`: one fit of a file or table, with a flag for each argument of the library."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpexp_spark.api.arguments import Argument
from dpexp_spark.api.by_name import ARGUMENTS, FAMILIES, check_options
from dpexp_spark.api.charge import run_charged
from dpexp_spark.cli import keys, ledger_flags
from dpexp_spark.cli.display import progress, show_json, show_outcome
from dpexp_spark.cli.report_file import check_writable, write_report
from dpexp_spark.cli.session import spark_session
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.read import read_input


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("fit", help="fit a file, folder or table")
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("input", metavar="INPUT", help="a file, folder or glob, or a table's name with --format table")
    add("--column", required=True, help="the durations or sizes")
    add("--family", choices=list(FAMILIES), default="exponential")

    sections = {name: parser.add_argument_group(name) for name in ("groups and people", "method")}
    add = sections["groups and people"].add_argument
    add("--group-by", nargs="+", action="extend", metavar="COLUMN", help="needs --keys or --delta")
    add("--keys", nargs="+", action="extend", metavar="KEY", help="public groups: A,B or a JSON array")
    for name, argument in ARGUMENTS.items():
        (sections[argument.section] if argument.section else parser).add_argument(
            "--" + name.replace("_", "-"), required=name == "epsilon", help=argument.help, **_form(argument)
        )

    add = parser.add_argument_group("input and output").add_argument
    add("--format", help="csv, json, parquet, orc, table or any Spark source (default: from the name)")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="a reader option, such as sep=;")
    add("--json", action="store_true", help="print the rows as one JSON array")
    add("--report", type=Path, metavar="FILE", help="also write an HTML report")

    ledger_flags.add(parser)


def _form(argument: Argument) -> dict[str, Any]:
    if argument.text is bool:
        return {"action": argparse.BooleanOptionalAction}
    if argument.text == list[float]:
        return {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
    return {"type": argument.text, "metavar": argument.metavar}


def run(args: argparse.Namespace) -> None:
    given = {name: getattr(args, name) for name in ARGUMENTS if getattr(args, name) is not None}
    kind = check_options(args.family, args.column, **given)
    check_writable(args.report)
    groups = [name for text in args.group_by or [] for name in keys.fields(text)]
    listed, options = keys.parse(args.keys, len(groups)), _reader_options(args.option)
    ledger = ledger_flags.ledger(args)
    columns = [args.column, *kind.other_columns.values(), *groups]
    source = {"table": args.input} if args.format == "table" else {"path": args.input, "format": args.format}

    with spark_session() as spark, progress("Fitting"):
        df = read_input(spark, **source, options=options, columns=columns, numeric=[args.column])
        typed = None if listed is None else keys.with_types(listed, df, groups)
        kind = replace(kind, group_by=groups, keys=typed, ledger=ledger, release_id=args.release_id)
        outcome = run_charged(kind, df)

    if args.json:
        show_json(outcome)
    else:
        show_outcome(outcome)
    write_report(
        args.report,
        {args.column: outcome},
        title=f"Private {args.family} fit of {args.column}",
        privacy_unit=kind.privacy_unit,
        remaining=ledger.remaining() if ledger else None,
    )


def _reader_options(words: list[str]) -> dict[str, str]:
    for word in words:
        if "=" not in word:
            raise ArgumentError(f"--option takes NAME=VALUE, such as encoding=UTF-16, but got {word!r}.")
    return dict(word.split("=", 1) for word in words)
