"""Orbit files go in, and a `Catalogue` comes out.

Start at `loading`, which picks a reader by a file's contents. `tle` and `omm` give element sets,
checked by `element_sets`. `spacex` and `oem` give tables of states, checked by `state_tables`.
"""
