import sys
from pathlib import Path

import skcensor

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project = "skcensor"
release = skcensor.__version__
copyright = "2026, the skcensor developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "gallery"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
default_role = "code"
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
autodoc_typehints = "none"
napoleon_use_ivar = True
# Inherited docstrings refer to pages of scikit-learn's own manual.
suppress_warnings = ["ref.ref"]
html_theme = "furo"
