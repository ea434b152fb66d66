"""Records go in, and figures and self-contained HTML pages come out.

Start at `export` for a result's folder, or `writing` for one page. `pages` says what each kind of
result shows, from `charts` and `text`, and `core` draws and lays it out.
"""
