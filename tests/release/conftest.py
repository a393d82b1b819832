import shutil
import sys

import pytest

from tests.release.support import ROOT


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A copy of conf/, whose releases write to tmp_path."""
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # A failing command replaces it.
    return shutil.copytree(ROOT / "conf", tmp_path / "conf")
