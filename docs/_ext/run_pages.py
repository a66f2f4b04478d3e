"""Run each page's `python` blocks in order, and put what they print and draw below them.

The sources stay Markdown that any viewer shows, and that the tests run too.
"""

import contextlib
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

FIGURES = Path("generated", "figures")
BLOCK = re.compile(r"^```python\n(.*?)^```\n", re.DOTALL | re.MULTILINE)


def add_outputs(app, page: str, source: list[str]) -> None:
    namespace = {}

    def with_output(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[1], f"{page}.md", "exec"), namespace)
        parts = [block[0]]
        if printed.getvalue():
            parts.append(f"```{{code-block}} text\n:class: output\n\n{printed.getvalue()}```\n")
        for number in plt.get_fignums():
            name = FIGURES / f"{Path(page).name}_{block.start()}_{number}.png"
            figure = plt.figure(number)
            figure.savefig(app.srcdir / name, dpi=150, bbox_inches="tight")
            subject = figure.axes[0].get_ylabel() or "Plot"
            parts.append(f"```{{image}} /{name.as_posix()}\n:alt: {subject}\n:width: 36em\n```\n")
        plt.close("all")
        return "\n".join(parts)

    (app.srcdir / FIGURES).mkdir(parents=True, exist_ok=True)
    with (
        contextlib.chdir((app.srcdir / page).parent),
        plt.rc_context({"figure.figsize": (6.4, 4.0)}),
        pd.option_context("display.width", 105, "display.max_columns", 20),
    ):
        source[0] = BLOCK.sub(with_output, source[0])


def setup(app) -> None:
    plt.switch_backend("agg")
    app.connect("source-read", add_outputs)
