"""The manual as a site: python -m sphinx -W docs docs/_build"""

import re
from importlib import import_module
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx import addnodes

import sksurvtest

DOCS = Path(__file__).parent

project = "sksurvtest"
release = sksurvtest.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "numpydoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "description.md"]
templates_path = ["_templates"]
default_role = "literal"
smartquotes = False  # a quoted value in a docstring is meant to be typed

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "min_reported_time": 60,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = False
html_context = {"default_mode": "light"}  # the figures have a white ground
html_theme_options = {"navbar_end": [], "navbar_align": "left", "secondary_sidebar_items": ["page-toc"]}
html_sidebars = {"index": [], "tutorial": []}

# The table of public names in api.md, which a test holds to what is exported, also arranges the reference.
SECTIONS = [
    (re.sub(r"\[(.*?)\]\(.*?\)", r"\1", topic), module, re.findall(r"`(\w+)`", names))
    for module, topic, names in re.findall(
        r"^\| `(sksurvtest[\w.]*)`: (.*?) \| (.*) \|$", (DOCS / "api.md").read_text("utf-8"), re.M
    )
]
PUBLIC = {
    name: f"{module}.{name}"
    for _, module, names in SECTIONS
    for name in names
    if callable(getattr(import_module(module), name))
}


def write_reference():
    """Each topic's caption groups its names in the sidebar."""
    text = "API reference\n=============\n"
    for topic, module, names in SECTIONS:
        title = topic[0].upper() + topic[1:]
        text += f"\n{title}\n{'-' * len(title)}\n\nFrom ``{module}``.\n\n.. currentmodule:: {module}\n"
        text += f"\n.. autosummary::\n   :toctree:\n   :caption: {title}\n   :signatures: none\n\n"
        text += "".join(f"   {name}\n" for name in names if name in PUBLIC)
        if "scenarios" in names:
            text += "\nThe ready-made ``scenarios`` are listed in :doc:`/power`.\n"
    (DOCS / "reference").mkdir(exist_ok=True)
    (DOCS / "reference" / "index.rst").write_text(text, "utf-8")


def link_public_names(app, doctree):
    """Make `LogRankTest` a link to its page, while the Markdown stays plain."""
    for literal in list(doctree.findall(nodes.literal)):
        name = re.match(r"\w*", literal.astext())[0]
        if isinstance(literal.parent, addnodes.pending_xref):
            if literal.parent.get("refdomain") == "py":
                owner, dot, member = literal.parent["reftarget"].partition(".")
                literal.parent["reftarget"] = PUBLIC.get(owner, owner) + dot + member
        elif name in PUBLIC and not isinstance(literal.parent, nodes.reference | nodes.title):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": PUBLIC[name], "refdoc": app.env.docname}
            literal.replace_self(addnodes.pending_xref("", literal.deepcopy(), **target))


def write_formula(translator, node):
    """Browsers set MathML themselves, so the site needs no script from the network."""
    translator.body.append(convert(node.astext(), display="inline" if isinstance(node, nodes.math) else "block"))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    write_reference()
    app.connect("doctree-read", link_public_names)
