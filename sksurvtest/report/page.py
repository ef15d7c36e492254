"""A report as a self-contained web page."""

import base64
import re
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

from sksurvtest.report.contents import Block

# An interval in brackets, or a p-value.
_WHOLE = re.compile(r"\([^()]{1,24} to [^()]{1,16}\)|(\bp (=|&gt;)|(\bp |^)&lt;) [\d.]+\d")


def _unbroken(text: Any) -> Any:
    from markupsafe import Markup, escape

    return Markup(_WHOLE.sub(r'<span class="whole">\g<0></span>', str(escape(text))))


def as_html(blocks: Iterable[Block], whole_page: bool) -> str:
    from jinja2 import Environment, StrictUndefined

    source = (files("sksurvtest.report") / "page.html").read_text("utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"unbroken": _unbroken, "base64": lambda image: base64.b64encode(image).decode()}
    return environment.from_string(source).render(blocks=list(blocks), whole_page=whole_page)
