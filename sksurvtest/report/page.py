"""A report as a self-contained web page."""

import base64
import re
from importlib.resources import files
from typing import Any

from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.subgroups import subgroup_table
from sksurvtest.presentation.words import capitalized, group_name
from sksurvtest.report.findings import Findings
from sksurvtest.report.tables import covariate_table, effect_text, group_table, member_table, period_table, source_table

# An interval in brackets, or a p-value.
_WHOLE = re.compile(r"\([^()]{1,24} to [^()]{1,16}\)|\bp (=|&lt;|&gt;) [\d.]+\d")


def _unbroken(text: Any) -> Any:
    from markupsafe import Markup, escape

    return Markup(_WHOLE.sub(r'<span class="whole">\g<0></span>', str(escape(text))))


def render(found: Findings, write_up: str, figure: bytes | str, forest: bytes | str | None, whole_page: bool) -> str:
    """`write_up` is the conclusion and the methods. Each figure is a PNG image, or else why there is none."""
    from jinja2 import Environment, StrictUndefined

    source = (files("sksurvtest.report") / "page.html").read_text("utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"unbroken": _unbroken, "capitalized": capitalized}
    conclusion, _, methods = write_up.rpartition("\n\n")
    # The longer side of a table runs down the page.
    turn = (lambda table: table.T) if len(found.groups) <= 4 else (lambda table: table)
    return environment.from_string(source).render(
        found=found,
        whole_page=whole_page,
        conclusion=conclusion,
        source=source_table(found),
        methods=methods,
        image=base64.b64encode(figure).decode() if isinstance(figure, bytes) else None,
        no_figure=figure if isinstance(figure, str) else None,
        forest=base64.b64encode(forest).decode() if isinstance(forest, bytes) else None,
        subgroups=None if found.subgroups is None else subgroup_table(found.subgroups).set_index("Subgroup"),
        covariates=covariate_table(found),
        reference=group_name(found.reference),
        groups=turn(group_table(found)),
        effects=turn(effect_text(found)),
        tests=member_table(found),
        periods=period_table(found),
        proportional=None
        if found.ratios.proportional is None
        else PValue(found.ratios.proportional).for_a_journal(found.alpha),
        crossings={
            group_name(group): found.clock.moment(joined(map(found.clock.figure, times)))
            for group, times in found.bands.crossings.items()
            if times
        },
    )
