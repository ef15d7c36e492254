"""A report as a self-contained web page."""

import base64
from importlib.resources import files

from sksurvtest.presentation.conclusion import conclusion
from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.methods import methods
from sksurvtest.presentation.numbers import joined, number
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.report_tables import covariate_table, effect_text, group_table, member_table, period_table
from sksurvtest.presentation.subgroups import subgroup_table


def render(found: Findings, figure: bytes | str, forest: bytes | str | None, whole_page: bool) -> str:
    """Each figure is a PNG image, or else why there is none."""
    from jinja2 import Environment, StrictUndefined

    source = (files("sksurvtest.presentation") / "page.html").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(source)
    # The longer side of a table runs down the page.
    turn = (lambda table: table.T) if len(found.groups) <= 4 else (lambda table: table)
    return template.render(
        found=found,
        whole_page=whole_page,
        conclusion=conclusion(found),
        methods=methods(found),
        image=base64.b64encode(figure).decode() if isinstance(figure, bytes) else None,
        no_figure=figure if isinstance(figure, str) else None,
        forest=base64.b64encode(forest).decode() if isinstance(forest, bytes) else None,
        subgroups=None if found.subgroups is None else subgroup_table(found.subgroups).set_index("Subgroup"),
        covariates=covariate_table(found),
        reference=found.groups.index[0],
        groups=turn(group_table(found)),
        effects=turn(effect_text(found)),
        tests=member_table(found),
        periods=period_table(found),
        proportional=None if found.proportional is None else PValue(found.proportional).equation(),
        crossings={group: joined(map(number, times)) for group, times in found.crossings.items() if times},
    )
