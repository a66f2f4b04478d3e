"""Write formulas as MathML, which browsers draw without scripts or a network."""

from docutils import nodes
from latex2mathml.converter import convert


def write_inline(writer, node) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_block(writer, node) -> None:
    writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app) -> None:
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
