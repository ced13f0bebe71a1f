"""Sphinx settings. Build with ``sphinx-build -W -b html docs docs/_build/html``."""

import sys
from pathlib import Path

from pylops_aniso import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "pylops-aniso"
author = "The pylops_aniso developers"
copyright = f"2026, {author}"
version = release = __version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "myst_parser",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_heading_anchors = 3

autodoc_mock_imports = ["mpi4py", "pylops_mpi", "pygimli", "torch"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False  # the class template documents them in full

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "copyfile_regex": r"index\.rst",  # which groups the tutorials by need
    "backreferences_dir": "generated/backreferences",  # without which minigallery warns
    "minigallery_sort_order": "_order.listed",
    "thumbnail_size": (640, 448),
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "remove_config_comments": True,
    "run_stale_examples": True,  # the figures depend on the library, and not only on the script
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["gallery.css"]
html_title = project
html_show_sourcelink = False
html_theme_options = {
    "navbar_align": "left",
    # Code and matrices need the full width.
    "secondary_sidebar_items": {"*": ["page-toc"], "gallery/*": [], "generated/*": []},
}
