"""Link public names to the API reference, and citations to the bibliography."""

import importlib
import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import desc_signature, pending_xref

DOCS = Path(__file__).resolve().parents[1]
UNLINKED = (nodes.reference, nodes.title, nodes.literal, nodes.literal_block, pending_xref, desc_signature)


def api_names() -> dict[str, str]:
    """Map each name that api.md lists to its full path."""
    paths = {}
    for block in (DOCS / "api.md").read_text(encoding="utf-8").split(".. currentmodule:: ")[1:]:
        module = importlib.import_module(block.split()[0])
        for name in re.findall(r"^   (\w+)$", block, re.MULTILINE):
            paths[name] = f"{module.__name__}.{name}"
    return paths


def citations() -> re.Pattern[str]:
    """Match the authors of any entry of the bibliography, where its year follows."""
    entries = re.findall(r"^(\S.*) (\d{4})$", (DOCS / "references.md").read_text(encoding="utf-8"), re.M)
    return re.compile(
        "|".join(
            re.escape(authors).replace(r"\ ", r"\s+") + rf"(?=(?:'s)?\s+\(?{year})"
            for authors, year in entries
        )
    )


NAMES, CITATION = api_names(), citations()


def is_free(node: nodes.Node) -> bool:
    while node := node.parent:
        if isinstance(node, (*UNLINKED, nodes.term, nodes.math, nodes.math_block)):
            return False
    return True


def link(content: nodes.Node, domain: str, kind: str, target: str) -> pending_xref:
    return pending_xref("", content, refdomain=domain, reftype=kind, reftarget=target, refexplicit=True)


def add_links(app, doctree) -> None:
    for literal in list(doctree.findall(nodes.literal)):
        named = re.fullmatch(
            r"(?:(?:skcensor|stats|intervals|metrics)\.)*(\w+)(\.\w+)?(\(.*\))?", literal.astext()
        )
        if named and named[1] in NAMES and is_free(literal):
            literal.replace_self(link(literal.deepcopy(), "py", "obj", NAMES[named[1]]))
    for text in list(doctree.findall(nodes.Text)):
        parts, end = [], 0
        for match in CITATION.finditer(text):
            entry = " ".join([*match[0].split(), re.search(r"\d{4}", text[match.end() :])[0]])
            parts += [
                nodes.Text(text[end : match.start()]),
                link(nodes.inline("", match[0]), "std", "term", entry),
            ]
            end = match.end()
        if parts and is_free(text):
            text.parent.replace(text, [*parts, nodes.Text(text[end:])])


def setup(app) -> None:
    app.connect("doctree-read", add_links)
