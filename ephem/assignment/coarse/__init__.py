"""Passes go in, and promising places come out. `footprints` seeds the search in `places`."""
