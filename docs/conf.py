"""The manual as a site that needs no network. `make docs` builds it."""

from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import solrad_xr

project, release = "solrad-xr", solrad_xr.__version__
author = copyright = "The solrad-xr developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
html_theme, html_title, html_math_renderer = "furo", f"{project} {release}", "mathml"
html_static_path, html_css_files = ["static"], ["tables.css"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "code"
sphinx_gallery_conf = {
    "examples_dirs": str(Path(__file__).parents[1] / "examples"),
    "gallery_dirs": "gallery",
    "filename_pattern": ".*",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
}


def as_mathml(writer, node):
    """Browsers typeset MathML themselves, so no script is fetched."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    markup = convert(node.astext(), display=display)
    writer.body.append(
        f'<div style="padding: 1em">{markup}</div>' if display == "block" else markup
    )
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
