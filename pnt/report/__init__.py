"""Results as figures and as self-contained HTML pages.

A `*_page` module says what a kind of result shows, and the `*_charts` modules draw it.
"""
