"""A catalogue and a time go in; one orbit for each satellite, with its likely error, comes out.

Read in this order: `selection`, `constellation`, `error`, `modes`. `broadcast` makes an orbit from
the states in navigation records.
"""
