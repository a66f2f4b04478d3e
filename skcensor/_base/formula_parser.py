"""Parse a formula with formulaic, and find the columns that it reads."""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from .._optional import require

if TYPE_CHECKING:
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

_QUOTED = re.compile(r"`([^`]*)`")
_EXAMPLE = "'arm * sex + cr(age, df=4)'"
_HINT = (
    "\nWithin a function, write Python, as in x**2, np.log2(x), np.where(a, b, c) or (a > 1) & (b == 1). A "
    "factor is C(x). Strata, clusters, random effects and offsets have arguments of their own."
)


class Mentions(NamedTuple):
    """The positions of the columns that a formula reads, and of those that it puts straight into `C()`.

    `crossed` has for each term those that it takes whole, so that their levels multiply.
    """

    columns: list[int]
    factors: list[int]
    crossed: list[list[int]]


def find_mentions(text: object, labels: list[str], set_aside: dict[int, str]) -> Mentions:
    """Check a formula against the columns of X. `set_aside` has those that other arguments name."""
    if not isinstance(text, str):
        raise ValueError(f"formula must be text, such as {_EXAMPLE}; got {text!r}.")
    terms = list(parse(text, tuple(label for j, label in enumerate(labels) if j not in set_aside)))[1:]
    found = [pair for term in terms for factor in term.factors for pair in _variables(factor)]
    for name in (name for name in [*(name for name, _ in found), *_removed(text)] if name not in labels):
        guess = "".join(f" Is it {close!r}?" for close in get_close_matches(name, labels, 1))
        raise ValueError(
            f"formula={text!r} names {name!r}, but the columns of X are {labels[:30]}.{guess} Put a name "
            "with spaces or signs in `backticks`. In a pipeline, set_output(transform='pandas') keeps names."
        )
    if not terms or not all(columns_of(term, labels) for term in terms):
        raise ValueError(
            f"formula={text!r} names no column of X in some term. Write one such as {_EXAMPLE}. For a model "
            "without covariates, pass one constant column and no formula."
        )
    columns = sorted({labels.index(name) for name, _ in found})
    for j in set_aside.keys() & columns:
        raise ValueError(
            f"formula={text!r} names {labels[j]!r}, to which the argument {set_aside[j]} already gives a "
            "part in the model. Leave it out of the formula."
        )
    crossed = [
        [
            labels.index(name)
            for factor in term.factors
            for name, is_factor in _variables(factor)
            if is_factor or factor.eval_method.value == "lookup"
        ]
        for term in terms
    ]
    return Mentions(columns, [labels.index(name) for name, is_factor in found if is_factor], crossed)


def _removed(text: str) -> list[str]:
    """Return the names that follow a minus sign, which leave no trace in the parsed formula."""
    tokens = require("formulaic", "A formula").parser.DefaultFormulaParser().get_tokens(text)
    return [name.token for sign, name in pairwise(tokens) if sign.token == "-" and name.kind.value == "name"]


def columns_of(term: "Term", labels: Sequence[str]) -> tuple[int, ...]:
    names = [name for factor in term.factors for name, _ in _variables(factor)]
    return tuple(map(labels.index, dict.fromkeys(names)))


@contextmanager
def explaining(text: str) -> Iterator[None]:
    """Turn whatever formulaic raises into a ValueError, without its colours for a terminal."""
    formulaic_error = require("formulaic.errors", "A formula").FormulaicError
    try:
        yield
    except (formulaic_error, SyntaxError, TypeError, ValueError) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        raise ValueError(f"formula={text!r} cannot be evaluated. {cause}{_HINT}") from error


@lru_cache(64)
def parse(text: str, available: tuple[str, ...]) -> "SimpleFormula":
    """A dot stands for the `available` columns."""
    formulaic = require("formulaic", "A formula")
    with explaining(text):
        tokens = list(formulaic.parser.DefaultFormulaParser().get_tokens(text))
        parsed = formulaic.Formula.from_spec(text, context={"__formulaic_variables_available__": available})
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError(f"formula takes one right-hand side, such as {_EXAMPLE}, since y is passed to fit.")
    if not len(parsed) or parsed[0].degree:
        raise ValueError(
            f"formula={text!r} removes the intercept, which is part of every model. Leave out '0 +' or '- 1'."
        )
    for base, power in pairwise(token.token for token in tokens):
        if power in ("**", "^") and base not in (")", "."):
            raise ValueError(
                f"In a formula {power} makes interactions, so that {base}{power}2 is just {base}. For a "
                f"square, write I({base}**2)."
            )
    return parsed


def _variables(factor: "Factor") -> list[tuple[str, bool]]:
    """Return the names in an expression that are no functions, each with whether `C()` takes it.

    formulaic's own list leaves out the arguments of splines.
    """
    if factor.eval_method.value != "python":
        return [(factor.expr, False)] * (factor.eval_method.value == "lookup")
    code = ast.parse(_QUOTED.sub(lambda quoted: f"Q({quoted[1]!r})", factor.expr).strip())
    names = {node: node.id for node in ast.walk(code) if isinstance(node, ast.Name)}
    found: dict[ast.AST, str] = {node: name for node, name in names.items() if name not in ("np", "contr")}
    factors = []
    for call in (node for node in ast.walk(code) if isinstance(node, ast.Call)):
        function, first = found.pop(call.func, None), next(iter(call.args), None)
        if function == "Q" and isinstance(first, ast.Constant):
            found[call] = str(first.value)
        factors += [first] * (function == "C")
    return [(name, node in factors) for node, name in found.items()]
