"""What a column's name, and the units written under it, say of its angles."""

import re

_UNITS = {
    "degrees": re.compile(r"(?<![a-z])(deg(rees?|t|_?true)?|°)(?![a-z]|.?[cf]\b)", re.IGNORECASE),
    "radians": re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.IGNORECASE),
}
_UNIT = r"(?:deg(?:s|r[eé]es?|r[eé]s?)?(?![a-z])|rad(?:ians?)?(?![a-z])|[°º])"
_OF = r"[\s_.]*(?:of[\s_]*(?:a[\s_]+)?|de[\s_]+)?"
_POWER = r"(?:10+|0?[.,]0*1|1/10+|1e[-+]?\d+|10\^-?\d+)(?![.,]?\d)"
_TENS = re.compile(
    rf"(?<![a-z\d.])(?:tens|10['\u2019]s|10s(?=[\s_]of)|(?:(?<=[(\[])|^)10s){_OF}(?!rad){_UNIT}",
    re.IGNORECASE,
)
_SCALED = re.compile(
    "|".join(
        (
            rf"(?<![a-z\d])(?:tenths?|hundredths?|thousandths?|10+(?:th)?s|10+th){_OF}{_UNIT}",
            # Outside brackets, a number before the unit is more often a height: dir_10_deg.
            rf"(?:^|[(\[]|\bin\s)\s*[x*\u00d7]?\s*{_POWER}\s*[x*\u00d7]?{_OF}{_UNIT}",
            rf"{_UNIT}[\s_)\]]*[x*\u00d7/][\s_]*{_POWER}(?!\s*(?:m|s|min)\b)",
            rf"(?<![a-z])[x*\u00d7]\s*{_POWER}[\s_(\[)\]]*(?:{_UNIT}|(?<=[)\]])$)",
            rf"(?<![a-z])(?:deci|centi|milli|deca|deka|[cm](?=deg|rad)){_UNIT}",
            r"(?<![a-z])(?:gons?|gradians?|mils|arc[\s_]?(?:min|sec)[a-z]*)(?![a-z])",
            r"[(\[](?:tens|10s|tenths|hundredths)[)\]]",
        )
    ),
    re.IGNORECASE,
)


def named_units(*texts: str) -> list[str]:
    return [units for units, pattern in _UNITS.items() if pattern.search(" ".join(texts))]


def says_tens(*texts: str) -> bool:
    """Tens of degrees, in which weather services give the wind's direction."""
    return any(_TENS.search(text.strip()) for text in texts)


def other_scale(*texts: str) -> str | None:
    """The words that give a scale or a unit which is not read, such as "deg x 10" or "gon"."""
    found = next(filter(None, (_SCALED.search(text.strip()) for text in texts)), None)
    return found[0].strip("([]) _") if found else None
