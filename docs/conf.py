"""Sphinx's settings for `make docs`. The pages are plain Markdown, and the README is the first."""

import re

project = html_title = "starlink-pnt"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/api.rst"]
exclude_patterns = [".*", "build", "out"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 4
default_role = "code"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"


def with_contents(app, name, source):
    """The site's contents are the README's table of pages, so there is one list to keep."""
    if name != root_doc:
        return
    for caption, links in re.findall(
        r"^\| (.+?) \| (.+) \|$", source[0].split("## Manual")[1], re.M
    ):
        if pages := "\n".join(re.findall(r"\]\(([\w/.-]+)\)", links)):
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def with_plurals(app, what, name, member, options, lines):
    """reStructuredText needs an escaped space between code and a letter, as in `Recording`s."""
    lines[:] = [re.sub(r"(?<=\w)`(?=s\b)", r"`\\ ", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", with_plurals)
    app.connect("source-read", with_contents)
