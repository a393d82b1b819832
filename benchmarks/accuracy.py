"""Error against rows and epsilon, on simulated and real data. Prints tables and redraws the figure."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import misfits
from benchmarks.common import WORK
from benchmarks.peers import python_of
from benchmarks.printing import heading, row
from benchmarks.real_files import DATA
from benchmarks.simulate import Seeded, exponential_samples, rms_log_error, sampling_with, simulate
from dpexp_spark.base.arrays import Floats
from dpexp_spark.inference.estimates import OK, POOR_FIT

ROOT = Path(__file__).resolve().parents[1]
TRIALS = 1000
SIZES = (100, 300, 1000, 3000, 10_000, 30_000)
PAPER = ("quantile", "mle", "best_of_both")
PEERS = {"PipelineDP, bound 10×": 10, "PipelineDP, bound 100×": 100}
REAL = (
    ("bank_queue", "wait_s", None),
    ("bank_interarrival", "gap_s", None),
    ("nerve", "interval_s", None),
    ("danish_fire_gaps", "gap_days", None),
    ("us_cities", "population", 52457),
    ("solar_flares", "peak_rate", 323),
    ("danish_fire", "loss_mdkk", 1),
    ("norwegian_fire", "loss_knok", 500),
    ("french_motor", "claim_eur", 2000),
)
TAILS = (("solar_flares", "peak_rate", 0.79, 0.05), ("us_cities", "population", 1.37, 0.12))


def peer_rates(samples: Floats, epsilon: float, high: float) -> Floats:
    path = WORK / "samples.npy"
    command = [
        str(python_of("pipelinedp")),
        "-m",
        "benchmarks.peer_pipelinedp",
        str(path),
        str(epsilon),
        str(high),
    ]
    np.save(path, samples)
    means = np.array(subprocess.run(command, check=True, capture_output=True).stdout.split(), float)
    return np.where(means > 0, 1 / np.maximum(means, 1e-300), np.nan)


def all_rates(
    samples: Floats, means: Floats, epsilon: float, minimum: float | None = None
) -> dict[str, Floats]:
    """Each learner's estimates, NaN where it gave none. The peer is told each sample's true `means`."""
    given: dict[str, Any] = {"kind": "pareto", "minimum": minimum} if minimum else {}
    raw = minimum * np.exp(samples) if minimum else samples
    rates = {}
    for method in ("auto", *PAPER):
        bounds: dict[str, Any] = {} if method == "auto" or minimum else {"rate_bounds": (1e-6, 1e6)}
        fits = simulate(raw, epsilon=epsilon, method=method, **given, **bounds)
        rates[method] = np.where(fits.found, fits.value, np.nan)
    for name, multiple in PEERS.items():
        rates[name] = peer_rates(samples / means[:, None], epsilon, multiple) / means
    return rates


def percentile(rates: Floats, truth: Floats, level: float) -> float:
    """Of the relative error. No answer counts as an infinite error."""
    errors = np.nan_to_num(np.abs(rates / truth - 1), nan=np.inf, posinf=np.inf)
    return float(np.quantile(errors, level, method="higher"))


def default_method(rng: np.random.Generator) -> None:
    heading("The default method", "rows", "ε", "RMS error / MLE's", "ok", "coverage", "95% error")
    settings = [(rows, 1.0) for rows in (40, 60, 80, 100, 300, 1000)]
    for rows, epsilon in (*settings, (600, 0.1), (800, 0.1), (1000, 0.1), (3000, 0.1), (10_000, 0.1)):
        samples, rates = exponential_samples(rng, 10 * TRIALS, rows)
        fits = simulate(samples, epsilon=epsilon)
        ok = fits.status == OK
        ratio = rms_log_error(fits.value[ok], rates[ok]) / rms_log_error(
            1 / samples.mean(axis=1)[ok], rates[ok]
        )
        covered = ((fits.low <= rates) & (rates <= fits.high))[ok].mean()
        error = percentile(np.where(ok, fits.value, np.nan), rates, 0.95)
        row(f"{rows:,}", f"{epsilon:g}", f"{ratio:.2f}", float(ok.mean()), float(covered), error)


def hard_tables(rng: np.random.Generator) -> None:
    kinds = {"Misfits": misfits.MISFITS, "Misfits in small tables": misfits.FAINT}
    kinds |= {"Sound": misfits.SOUND, "Scarce events": misfits.SCARCE}
    kinds |= {"Finding a tail": misfits.TAILS, "No tail to find": misfits.NO_TAILS}
    for title, cases in kinds.items():
        heading(f"{title}, ε = 1", "table", "rows", "ok", "poor_fit", "median error", "coverage, if ok")
        for name, case in cases.items():
            fits, ratio, covered = misfits.outcome(case, rng, min(TRIALS, 20_000_000 // case.rows))
            ok = fits.status == OK
            error = np.median(ratio[fits.found]) - 1 if fits.found.any() else np.nan
            shares = float(ok.mean()), float(np.mean(fits.status == POOR_FIT))
            coverage = (
                float(covered[ok].mean())
                if ok.any() and cases not in (misfits.MISFITS, misfits.FAINT, misfits.NO_TAILS)
                else ""
            )
            row(name, f"{case.rows:,}", *shares, "" if np.isnan(error) else f"{error:+.1%}", coverage)


def against_rows(rng: np.random.Generator) -> None:
    names = ("non-private", "auto", *PAPER, *PEERS)
    heading("95th percentile of the relative error", "rows", "ε", *names)
    figure = Figure(figsize=(10, 4), layout="constrained")
    for epsilon, ax in zip((1, 0.1), figure.subplots(1, 2, sharey=True), strict=True):
        errors = []
        for rows in SIZES:
            samples, truth = exponential_samples(rng, TRIALS, rows, decades=3)
            rates = {"non-private": 1 / samples.mean(axis=1), **all_rates(samples, 1 / truth, epsilon)}
            errors.append([percentile(rates[name], truth, 0.95) for name in names])
            row(f"{rows:,}", f"{epsilon:g}", *errors[-1])
        styles = ("k:", "C0o-", "C1s-", "C2^-", "C4v-", "C3x--", "C5+--")
        for name, style, line in zip(names, styles, np.transpose(errors), strict=True):
            ax.loglog(SIZES, line, style, label=name, linewidth=2.5 if name == "auto" else 1.2, markersize=4)
        ax.set(title=f"ε = {epsilon}", xlabel="rows", ylim=(0.008, 1.5))
        ax.yaxis.set_major_formatter("{x:.0%}")
        ax.grid(alpha=0.25)
    figure.axes[0].set_ylabel("relative error, 95th percentile")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(ROOT / "docs" / "accuracy.png", dpi=110)


def real_data() -> None:
    heading(
        "Real data, ε = 1: 90th percentile of the distance from the MLE",
        "file",
        "rows",
        "auto",
        *PAPER,
        *PEERS,
    )
    for name, column, minimum in REAL:
        values = pd.read_csv(DATA / f"{name}.csv")[column].to_numpy(float)
        values = np.log(values[values >= minimum] / minimum) if minimum else values
        means = np.full(TRIALS, values.mean())
        rates = all_rates(np.tile(values, (TRIALS, 1)), means, 1, minimum)
        label = f"{name}, Pareto from {minimum:,}" if minimum else name
        row(label, f"{len(values):,}", *(percentile(found, 1 / means, 0.9) for found in rates.values()))


def real_tails() -> None:
    heading(
        "Real tails that are found, ε = 1", "file", "ok", "median shape", "start", "ok and near the published"
    )
    for name, column, shape, within in TAILS:
        values = pd.read_csv(DATA / f"{name}.csv")[column].to_numpy(float)
        fits = simulate([values] * TRIALS, "pareto", epsilon=1, minimum="tail")
        ok, (value, start) = fits.status == OK, np.median([fits.value, fits.minimum], axis=1)
        near = np.mean(ok & (np.abs(fits.value / shape - 1) <= within))
        row(
            name,
            float(ok.mean()),
            f"{value:.2f}",
            f"{start:,.0f}",
            f"{near:.1%} within {within:.0%} of {shape}",
        )


if __name__ == "__main__":
    with sampling_with(Seeded(1)):
        default_method(np.random.default_rng(2))
        hard_tables(np.random.default_rng(4))
        against_rows(np.random.default_rng(3))
        if DATA.is_dir():
            real_data()
            real_tails()
        else:
            print(f"\nNo real data at {DATA}; set DPEXP_TEST_DATA.")
