"""Paths go in and records come out, or the reverse.

The modules here read and write our own files, and open captures and catalogues. `fetch` downloads
orbits, `linking` makes tracks of a table's loose points, and `recorder` takes a radio's stream.
"""
