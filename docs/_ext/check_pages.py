"""Fail the build if a class's page garbles the name of a parameter or of a fitted attribute."""

import html
import inspect
import pydoc
import re
from pathlib import Path

from numpydoc.docscrape import NumpyDocString
from sphinx.errors import ExtensionError


def missing_names(page: Path) -> list[str]:
    value = pydoc.locate(page.stem)
    if not inspect.isclass(value):
        return []
    sections = NumpyDocString(inspect.getdoc(value))
    terms = re.findall(r"<dt><strong>(.*?)</strong>", page.read_text(encoding="utf-8"))
    shown = {html.unescape(term) for term in terms}
    entries = [*sections["Parameters"], *sections["Attributes"]]
    return [f"{page.stem}: {entry.name}" for entry in entries if entry.name not in shown]


def check_pages(app, error) -> None:
    if error is None and app.builder.name == "html":
        pages = sorted(Path(app.outdir, "generated").glob("*.html"))
        missing = [name for page in pages for name in missing_names(page)]
        if missing or not pages:
            raise ExtensionError(f"The API reference lacks {missing or 'all its pages'}.")


def setup(app) -> None:
    app.connect("build-finished", check_pages)
