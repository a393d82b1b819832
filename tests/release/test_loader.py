"""Any text is loaded or refused clearly, within limits on size, depth and expansion."""

from datetime import date
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from dpexp_spark.errors import ArgumentError
from dpexp_spark.release.config.loader import load


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    path = tmp_path_factory.mktemp("loader") / "release.yaml"

    def run(text):
        path.write_bytes(text.encode())
        return load(path)[0]

    return run


def aliases(levels, each, first="[x]"):
    lines = (f"a{i + 1}: &a{i + 1} " + each.replace("*", f"*a{i}") for i in range(levels))
    return "\n".join([f"a0: &a0 {first}", *lines])


PAST_A_LIMIT = {
    "brackets": ("a: " + "[" * 5000 + "]" * 5000, "20 levels"),
    "indents": ("".join(" " * i + "a:\n" for i in range(2000)), "20 levels"),
    "chain": (aliases(5000, "[*]"), "20 levels"),
    "loop": ("a: &a [*a]", "contains itself"),
    "lists": (aliases(12, "[*, *, *, *, *, *, *, *, *]"), "each alias"),
    "merges": (aliases(9, "{<<: [*, *, *, *, *, *, *, *, *]}", "{x: 1}"), "each alias"),
    "text": (aliases(4, "[*, *, *, *, *, *, *, *, *]", "x" * 10_000), "each alias"),
    "values": ("a: [" + "1," * 500_000 + "]", "500,000 values"),
    "long brackets": ("a: " + "[" * 10**6, "20 levels"),
    "size": ("#" * 4_000_001, "4,000,000 bytes"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_limits(loaded, name):
    text, message = PAST_A_LIMIT[name]
    with pytest.raises(ArgumentError, match=message):
        loaded(text)


def test_aliases_within_the_limits_work(loaded):
    assert loaded("a: &a {x: [1]}\nb: {<<: *a, y: 2}") == {"a": {"x": ["1"]}, "b": {"x": ["1"], "y": "2"}}


def test_a_dict_is_loaded_as_its_file_would_be(loaded):
    content = {"a": [1, 0.5, True, None, date(2025, 1, 31), Path("in/calls"), (range(2), "${day}")]}
    assert load(content) == (loaded("a: [1, 0.5, true, null, 2025-01-31, in/calls, [[0, 1], ${day}]]"), [])
    content["a"].append(content)
    with pytest.raises(ArgumentError, match="contains itself"):
        load(content)
    with pytest.raises(ArgumentError, match="keys holds a set"):
        load({"keys": {1, 2}})
    with pytest.raises(ArgumentError, match="500,000 values"):
        load({"keys": range(10**12)})


WORDS = st.text("ab1 :#-'\"\\[{,*&é\n", max_size=8)
TREES = st.recursive(
    WORDS | st.none(), lambda tree: st.lists(tree) | st.dictionaries(WORDS, tree), max_leaves=8
)


@given(st.dictionaries(WORDS, TREES, max_size=3), st.booleans())
def test_reads_back_what_pyyaml_writes(loaded, content, flow):
    assert loaded(yaml.safe_dump(content, default_flow_style=flow, allow_unicode=flow)) == content


PIECES = [*"[]{},:-?|>'\"\t\n\0%", "a: ", "\n  ", "&a ", "*a ", "<<: ", "${x}", '"\\UFFFFFFFF"', "1", "x"]
PIECES += [f"!!{tag} " for tag in ("int", "float", "bool", "timestamp", "binary", "set", "omap", "map", "x")]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=8))
def test_any_text_is_loaded_or_refused_clearly(loaded, pieces):
    try:
        assert isinstance(loaded("a: " + "".join(pieces)), dict)
    except ArgumentError as error:
        assert "release.yaml" in str(error)
