"""The type that rcl gives to an unquoted YAML scalar.

rcl tries YAML 1.1's booleans, then C's strtol, then strtod. So, unlike PyYAML, it reads `y` as
true and `1e-3` as a float, and has no null.
"""

import math
import re
import sys
from typing import Any

Scalar = bool | int | float | str
Value = bool | int | float | str | list[Any]

_WORDS: dict[str, Scalar] = {
    **dict.fromkeys(("y", "yes", "true", "on"), True),
    **dict.fromkeys(("n", "no", "false", "off"), False),
    ".inf": math.inf,
    "+.inf": math.inf,
    "-.inf": -math.inf,
}
_SPELLINGS = {
    spelling: value
    for word, value in _WORDS.items()
    for spelling in (word, word.upper(), word.title())
} | dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan)

_INTEGERS = (
    (re.compile(r"[-+]?0[xX][0-9a-fA-F]+"), 16),
    (re.compile(r"[-+]?0[0-7]*"), 8),
    (re.compile(r"[-+]?[1-9][0-9]{0,18}"), 10),
)
_FLOATS = (
    (re.compile(r"[-+]?([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?", re.I), float),
    (
        re.compile(r"[-+]?0x([0-9a-f]+(?:\.[0-9a-f]*)?|\.[0-9a-f]+)(?:p[-+]?[0-9]+)?", re.I),
        float.fromhex,
    ),
)
_NOT_FINITE = re.compile(r"[-+]?(inf|infinity|nan)", re.I | re.ASCII)


def parse_scalar(text: str) -> Scalar:
    """Return the value that a node gets for `text` written without quotes."""
    if text in _SPELLINGS:
        return _SPELLINGS[text]
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    for pattern, base in _INTEGERS:
        if pattern.fullmatch(text) and -(2**63) <= int(text, base) < 2**63:
            return int(text, base)
    for pattern, convert in _FLOATS:
        if match := pattern.fullmatch(text):
            try:
                number: float = convert(text)
            except OverflowError:
                break
            # strtod reports overflow and underflow, and rcl then keeps the text.
            is_zero = not match[1].strip("0.")
            if is_zero or sys.float_info.min <= abs(number) < math.inf:
                return number
    return text
