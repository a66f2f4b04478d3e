"""Numbers whose size is written beside them."""

import re

from ._units import has_currency

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# Before a slash, as in "150 x10^9/L", the power belongs to the unit.
_EXPONENT = r"(?:\^([+-]?[0-9]+)|([⁰¹²³⁴-⁹⁻]+))(?![0-9.,⁰¹²³⁴-⁹]| ?/)"
_POWER = re.compile(f"(?<=[0-9]) ?[xX×*] ?10{_EXPONENT}")
# A raised 1 or 2 after a bare 10 may mark a footnote.
_BARE_POWER = re.compile(f"(?<![0-9.,xX×*])(?<![xX×*] )10(?![¹²]){_EXPONENT}")
_THOUSANDS = re.compile(r"(?<=[0-9])[kK]\b")
_BAND_WITH_ONE_K = re.compile(
    r"(?<![0-9.,])([0-9]{1,3}(?:\.[0-9]+)?)(?=[^0-9.,kK]+([0-9]{1,3}(?:\.[0-9]+)?)[kK]\b)"
)


def _exponent(power: re.Match[str]) -> str:
    return f"e{power[1] or power[2].translate(_SUPERSCRIPTS)}"


def _starts_with(size: re.Pattern[str], text: str) -> bool:
    """Say whether the first number but 0 has the size. In "2-5 x 10^3" it may be meant for both ends."""
    first = size.search(text)
    return first is not None and not re.search("[1-9].*[^0-9.,][0-9]", text[: first.start()])


def _share_k(band: re.Match[str]) -> str:
    """The k of "$15-25k" belongs to both ends, and that of "$500-2k" to one."""
    return band[0] + "k" * (float(band[1]) <= float(band[2]))


def _write_exponents(text: str, is_money: bool) -> str:
    if _starts_with(_POWER, text):
        text = _POWER.sub(_exponent, text)
    if is_money and (_starts_with(_THOUSANDS, text) or _BAND_WITH_ONE_K.search(text)):
        text = _THOUSANDS.sub("e3", _BAND_WITH_ONE_K.sub(_share_k, text))
    return _BARE_POWER.sub(lambda power: f"1{_exponent(power)}", text)


def with_exponents(texts: list[str], unit: str | None) -> list[str]:
    """Write "3.4 x 10^4" in the notation of 3.4e4, and "34K" too if `unit` or any text has a currency."""
    joined = "\n".join([*texts, unit or ""])
    has_powers = any(sign in joined for sign in "^¹²³⁴⁵⁶⁷⁸⁹⁰") and re.search("10[⁰¹²³⁴-⁹⁻^]", joined)
    is_money = "k" in joined.lower() and bool(_THOUSANDS.search(joined)) and has_currency(joined)
    if not has_powers and not is_money:
        return texts
    written = {text: _write_exponents(text, is_money) for text in set(texts)}
    return [written[text] for text in texts]
