"""Fonts for labels in scripts that the chosen font lacks, such as Chinese."""

import contextlib
from functools import cache
from typing import Any

from sksurvtest.core.text import printable


def as_typed(*texts: Any) -> None:
    """Show matplotlib texts as they were typed: with no mathematics, and with a font for every character."""
    for text in texts:
        text.set_parse_math(False)
        text.set_text(printable(text.get_text()))
        if not text.get_text().isascii():
            families = tuple(text.get_fontfamily())
            text.set_fontfamily([*families, *_fallbacks(families, frozenset(map(ord, text.get_text())))])


@cache
def _fallbacks(families: tuple[str, ...], characters: frozenset[int]) -> list[str]:
    from matplotlib import font_manager

    lacking, names = {code for code in characters if code > 127}, []
    for family in families:
        lacking -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    for font in _installed() if lacking else []:
        if covered := lacking & _characters(font.fname):
            names.append(font.name)
            if not (lacking := lacking - covered):
                break
    return names


@cache
def _installed() -> list[Any]:
    """Upright fonts, plain ones without serifs first. Matplotlib's own list misses those installed after it."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # not one that it can draw
            manager.addfont(path)
    # The "Last Resort" font has a box for every character.
    fonts = [font for font in manager.ttflist if font.style == "normal" and "resort" not in font.name.lower()]
    return sorted(fonts, key=lambda font: (font.weight != 400, "Sans" not in font.name, "Mono" in font.name, font.name))


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib import ft2font

    try:
        return frozenset(ft2font.FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # it was removed
        return frozenset()
