"""The example notebook runs as it is written, and says what is true."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

import dpexp_spark as dx
from tests.report.test_page import plot_texts, text_of

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOK = ROOT / "examples" / "subscriptions.ipynb"


def test_the_notebook_stores_no_output():
    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    assert [cell["id"] for cell in cells if cell.get("outputs") or cell.get("execution_count")] == []


@pytest.mark.slow
def test_the_notebook_publishes_a_survival_report(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    for name in [name for name in os.environ if name.startswith("SPARK_CONNECT") or name == "MPLBACKEND"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)

    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == 1 and shown[-1]["text/plain"] == "True"
    published = tmp_path / "out" / "subscriptions" / "published"
    rows = pd.read_parquet(next(published.glob("stays/*/part-*")))
    medians = dict(zip(rows["plan"], rows["median"], strict=True))
    assert medians == pytest.approx({"basic": 158, "plus": 379, "family": 500}, rel=0.15)
    assert dx.compare(rows, "basic").set_index("plan").hazard_ratio["plus"] == pytest.approx(0.5, rel=0.15)
    page = next(published.rglob("*.html")).read_text("utf-8")
    assert "all rows of each customer_id" in text_of(page) and "Budget left ε = 2 " in text_of(page)
    assert "signup to cancel (days)" in plot_texts(page)[0]
