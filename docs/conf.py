"""The manual as a site: `sphinx-build -W docs build/site`. Neither building nor reading it needs a network."""

import logging
import sys
from pathlib import Path

import pricebench

sys.path.insert(0, str(Path(__file__).parent / "_site"))

# The theme's colour library turns on INFO for every logger, which would print the lessons' progress.
logging.getLogger("pricebench").setLevel(logging.WARNING)

project = "pricebench"
release = pricebench.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinx-mathjax-offline",
    "manual",
]
exclude_patterns = ["_site", "examples"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_generate = False
napoleon_google_docstring = False
# Types are given in words, which would otherwise be looked up as names of classes.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False

sphinx_gallery_conf = {
    "image_srcset": ["2x"],
    "examples_dirs": "examples",
    "gallery_dirs": "lessons",
    "filename_pattern": r"\d\d_",
    "within_subsection_order": "FileNameSortKey",
    "image_scrapers": ("matplotlib", "lessons_agree.check"),
    "capture_repr": (),
    "abort_on_example_error": True,
    "write_computation_times": False,
    "min_reported_time": 60,
}

html_theme = "furo"
html_title = f"pricebench {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
