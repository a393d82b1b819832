"""Markdown tables. A float is shown as a percentage."""

import numpy as np


def row(*cells: object) -> None:
    texts = [
        ("none" if np.isinf(cell) else f"{cell:.1%}") if isinstance(cell, float) else str(cell)
        for cell in cells
    ]
    print("| " + " | ".join(texts) + " |", flush=True)


def heading(title: str, *names: str) -> None:
    print(f"\n{title}\n")
    row(*names)
    print("|---" * len(names) + "|")
