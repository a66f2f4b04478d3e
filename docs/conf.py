import os
import sys
from pathlib import Path

import skcensor

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project = "skcensor"
release = skcensor.__version__
copyright = "2026, the skcensor developers"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "check_pages",
    "links",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
templates_path = ["_templates"]
exclude_patterns = ["_templates", "gallery/*.ipynb"]

# Pages are plain Markdown, which any viewer shows. Their `python` blocks run as a notebook's cells.
nb_custom_formats = {".md": ["jupytext.reads", {"fmt": "md"}]}
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 600, True
nb_merge_streams, nb_output_stderr = True, "warn"
os.environ["PYTHONSTARTUP"] = str(Path(__file__).with_name("_ext") / "kernel_startup.py")

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "thumbnail_size": (500, 340),
    "capture_repr": (),
    "abort_on_example_error": True,
    "run_stale_examples": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}

autodoc_typehints = "none"
numpydoc_show_class_members = False
# Inherited docstrings refer to pages of scikit-learn's own manual.
suppress_warnings = ["ref.ref"]

html_theme, html_title = "furo", f"skcensor {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_sourcelink = html_copy_source = False
