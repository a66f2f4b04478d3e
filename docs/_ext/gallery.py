"""Run the examples and write a page for each, with its code, output and figures."""

import ast
import contextlib
import io
import runpy
import tempfile
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1]


def write_page(example: Path, folder: Path) -> None:
    source = example.read_text(encoding="utf-8")
    tree = ast.parse(source)
    title, _, description = ast.get_docstring(tree).partition("\n")
    code = "\n".join(source.splitlines()[tree.body[0].end_lineno :]).strip()
    output = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(output),
    ):
        runpy.run_path(str(example), run_name="__main__")
    parts = [f"# {title}", description.strip()]
    for number in plt.get_fignums():
        name = f"{example.stem}_{number}.png"
        plt.figure(number).savefig(folder / name, dpi=100)
        parts.append(f"![{title}]({name})")
    plt.close("all")
    parts += [f"```python\n{code}\n```", f"```text\n{output.getvalue()}```"]
    (folder / f"{example.stem}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def write_gallery(app) -> None:
    matplotlib.use("Agg")
    folder = DOCS / "gallery"
    folder.mkdir(exist_ok=True)
    for example in sorted((DOCS.parent / "examples").glob("*.py")):
        write_page(example, folder)


def setup(app) -> None:
    app.connect("builder-inited", write_gallery)
