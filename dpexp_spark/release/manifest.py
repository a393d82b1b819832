"""What a release says about itself: parameters and costs, with no secret and nothing private."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.ledger.store import Entry
from dpexp_spark.release.config import keys as config_keys
from dpexp_spark.release.config.fits import Fit
from dpexp_spark.release.config.reader import Config

# Any other option, such as a JDBC url, may be a credential. Those can change without changing a release.
_PLAIN_OPTIONS = re.compile(
    "sep|delimiter|encoding|charset|decimal|columns|multiline|header|skiprows|quote|escape|comment|nullvalue|"
    "pathglobfilter|recursivefilelookup|modifiedbefore|modifiedafter|mergeschema|versionasof|timestampasof|"
    "dbtable|query|table",
    re.IGNORECASE,
)


def _fit(fit: Fit) -> dict[str, Any]:
    described = {"family": fit.family, **fit.model_dump(exclude_defaults=True, exclude={"name", "keys"})}
    if keys := config_keys.rows(fit):
        digest = hashlib.sha256("\n".join(sorted(map(json.dumps, keys))).encode()).hexdigest()
        described["keys"] = f"{len(keys)} listed, sha256 {digest}"
    return described


def specification(config: Config) -> dict[str, Any]:
    """What makes two runs the same release.

    It comes from the file alone, so a rerun needs no input; and holds only what the file sets, so a version
    with new options still recognises old releases. Ledgers store it: a change here would refuse their reruns.
    """
    # The ledger keeps the days itself. A marker only says when to run.
    source = config.input.model_dump(exclude_defaults=True, exclude={"options", "days", "ready"})
    if "path" in source:
        source["path"] = re.sub(r"(?<=://)[^/@]*:[^@]*@|\?\w+=.*", "", source["path"])
    if options := {k: str(v) for k, v in config.input.options.items() if _PLAIN_OPTIONS.fullmatch(k)}:
        source["options"] = options
    if config.where and config.where.values:
        source["where_values"] = config.where.values
    return {"input": source, "fits": {fit.name: _fit(fit) for fit in config.fits}}


def render_manifest(dataset: str, entry: Entry, outcomes: Mapping[str, Outcome]) -> str:
    """Made from the ledger alone, so every rerun writes the same text."""
    manifest = {
        "release_id": entry.release_id,
        "dataset": dataset,
        "released_at": entry.released_at.isoformat(),
        "library_version": entry.library_version,
        "epsilon": float(entry.epsilon),
        "delta": float(entry.delta),
        "privacy_unit": entry.privacy_unit,
        **entry.terms,
        "input": entry.specification["input"],
        "fits": {
            name: {
                "parameters": entry.specification["fits"][name],
                "epsilon": outcome.epsilon,
                "delta": outcome.delta,
                "stages": [asdict(stage) for stage in outcome.stages],
                "warnings": list(outcome.warnings),
            }
            for name, outcome in outcomes.items()
        },
    }
    return json.dumps(manifest, indent=2) + "\n"
