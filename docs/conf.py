"""Settings for the manual as a site: sphinx-build -W docs site"""

from akme_jax import __version__

project, release, author = "akme-jax", __version__, "The akme-jax developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
html_theme, html_show_copyright = "furo", False

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that US$50 and US$ million are no equations
myst_heading_anchors = 3

default_role = "code"  # docstrings quote code as Markdown does
autodoc_typehints = "none"
autodoc_preserve_defaults = True
