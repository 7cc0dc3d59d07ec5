"""Sphinx settings. The site builds offline, from the installed package."""

import skbitonic

project = "skbitonic"
author = "the skbitonic developers"
copyright = f"2026, {author}"
release = skbitonic.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give the types
autosummary_context = {
    "public": {
        module.__name__: [name for name in module.__all__ if callable(getattr(module, name))]
        for module in (skbitonic, skbitonic.morphology, skbitonic.orientation)
    }
}
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = f"skbitonic {release}"
html_show_sourcelink = False
html_theme_options = {"navbar_align": "left"}
