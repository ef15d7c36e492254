"""Text that is safe to show."""

import re

# They would command a terminal, reverse the direction of a line, or be illegal in XML. Tabs and line feeds are not.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Write control characters as their escapes, so that two labels that differ only in those stay apart."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
