import sys
from pathlib import Path

import skcensor

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project = "skcensor"
release = skcensor.__version__
copyright = "2026, the skcensor developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "gallery",
    "check_pages",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
default_role = "code"
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Inherited docstrings refer to pages of scikit-learn's own manual.
suppress_warnings = ["ref.ref"]
html_theme = "furo"
