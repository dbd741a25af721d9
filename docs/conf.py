"""The settings of the site, which `make site` builds with Sphinx."""

project = "shadowssa"
author = "The shadowssa developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
# The pages hold their own output, which the tests keep true.
nb_execution_mode = "off"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
