"""Numbers whose size is written beside them."""

import re

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# Before a slash, as in "150 x10^9/L", the power belongs to the unit.
_EXPONENT = r"(?:\^([+-]?[0-9]+)|([⁰¹²³⁴-⁹⁻]+))(?![0-9.,⁰¹²³⁴-⁹]| ?/)"
_POWER = re.compile(f"(?<=[0-9]) ?[xX×*] ?10{_EXPONENT}")
# A raised 1 or 2 after a bare 10 may mark a footnote.
_BARE_POWER = re.compile(f"(?<![0-9.,xX×*])(?<![xX×*] )10(?![¹²]){_EXPONENT}")
_THOUSANDS = re.compile(r"(?<=[0-9])[kK]\b")


def _exponent(power: re.Match[str]) -> str:
    return f"e{power[1] or power[2].translate(_SUPERSCRIPTS)}"


def _starts_with(size: re.Pattern[str], text: str) -> bool:
    """Say whether the first number but 0 has the size. In "2-5 x 10^3" it may be meant for both ends."""
    first = size.search(text)
    return first is not None and not re.search("[1-9].*[^0-9.,][0-9]", text[: first.start()])


def _write_exponents(text: str) -> str:
    if _starts_with(_POWER, text):
        text = _POWER.sub(_exponent, text)
    if re.search("[$€£]", text) and _starts_with(_THOUSANDS, text):
        text = _THOUSANDS.sub("e3", text)
    return _BARE_POWER.sub(lambda power: f"1{_exponent(power)}", text)


def with_exponents(texts: list[str]) -> list[str]:
    """Write "3.4 x 10^4" and "$34K" in the notation of 3.4e4."""
    joined = "".join(texts)
    has_powers = any(sign in joined for sign in "^¹²³⁴⁵⁶⁷⁸⁹⁰") and re.search("10[⁰¹²³⁴-⁹⁻^]", joined)
    if not has_powers and not (any(sign in joined for sign in "$€£") and "k" in joined.lower()):
        return texts
    written = {text: _write_exponents(text) for text in set(texts)}
    return [written[text] for text in texts]
