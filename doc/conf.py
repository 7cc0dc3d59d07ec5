"""Sphinx settings. The site builds offline, from the installed package."""

from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import skbitonic

DOC = Path(__file__).parent

project = "skbitonic"
author = "the skbitonic developers"
copyright = f"2026, {author}"
release = skbitonic.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.extlinks",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3
extlinks = {"doi": ("https://doi.org/%s", "DOI:%s")}

autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False

# The gallery's folders and examples, in the order in which they are shown
gallery = {
    ".": ["denoise_photograph", "refine", "compare_restoration", "bitonic_family"],
    "photographs": ["low_light", "raw_mosaic", "noise_map", "scanned_page"],
    "cells_and_stars": ["photon_counts", "measure_objects", "faint_spots"],
    "stacks": ["volume", "time_lapse", "calcium_movie", "diffusion_scan", "dask"],
    "spectra_and_phase": ["spectral_cube", "phase_image", "signal"],
    "bad_pixels": ["hot_pixels", "missing_pixels", "counter_harmonic"],
    "lines": ["smooth_along_lines", "corners_and_orientation", "vessels"],
    "morphology": ["rank_filter_speed", "adaptive_morphology", "varying_masks"],
}
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "subsection_order": [f"examples/{folder}" for folder in gallery if folder != "."],
    "within_subsection_order": ExplicitOrder(
        [f"plot_{name}.py" for names in gallery.values() for name in names]
    ),
    "thumbnail_size": (640, 368),  # the shape of an example's first figure, a before and an after
    "download_all_examples": False,
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = f"skbitonic {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_theme_options = {"navbar_align": "left"}
html_sidebars = {"index": [], "contributing": []}


def write_api_index():
    """List every name in each module's `__all__`; autosummary then gives each one a page."""
    lines = ["API reference", "=============", ""]
    for module in skbitonic, skbitonic.morphology, skbitonic.orientation:
        title = module.__name__
        lines += [title, "-" * len(title), "", f".. automodule:: {title}", ""]
        lines += [".. autosummary::", "   :toctree:", "   :signatures: none", ""]
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        lines += [f"   {name}" for name in sorted(names, key=str.swapcase)] + [""]
    folder = DOC / "api"
    folder.mkdir(exist_ok=True)
    (folder / "index.rst").write_text("\n".join(lines), "utf-8")


write_api_index()
