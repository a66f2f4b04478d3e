"""Numbers whose size is written beside them."""

import re

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# Before a slash, as in "150 x10^9/L", the power belongs to the unit.
_POWER = re.compile(r"(?<=[0-9]) ?[x×*] ?10(?:\^([+-]?[0-9]+)|([⁰¹²³⁴-⁹⁻]+))(?![0-9.,⁰¹²³⁴-⁹]| ?/)")
_BARE_POWER = re.compile(r"(?<![0-9.,x×*])(?<![x×*] )10\^(?=[+-]?[0-9]+(?![0-9.,]| ?/))")
_THOUSANDS = re.compile(r"(?<=[0-9])[kK]\b")


def _write_exponents(text: str) -> str:
    # In "2-5 x 10^3" and "$25-50K" the size may be meant for both ends, so such text is left to be refused.
    if (first := _POWER.search(text)) and not re.search("[1-9].*[^0-9.,][0-9]", text[: first.start()]):
        text = _POWER.sub(lambda power: f"e{power[1] or power[2].translate(_SUPERSCRIPTS)}", text)
    text = _BARE_POWER.sub("1e", text)
    if re.search("[$€£]", text) and not re.search(r"[1-9](?![0-9.,]*[kK])", text):
        return _THOUSANDS.sub("e3", text)
    return text


def with_exponents(texts: list[str]) -> list[str]:
    """Write "3.4 x 10^4" and "$34K" in the notation of 3.4e4."""
    joined = "".join(texts)
    has_powers = any(sign in joined for sign in "^¹²³⁴⁵⁶⁷⁸⁹⁰") and re.search("10[⁰¹²³⁴-⁹⁻^]", joined)
    if not has_powers and not (any(sign in joined for sign in "$€£") and "k" in joined.lower()):
        return texts
    written = {text: _write_exponents(text) for text in set(texts)}
    return [written[text] for text in texts]
