"""A scenario goes in; a solver's inputs come out, with the truth kept apart.

Start at `simulation`, then `trial`. In the order of the data: `scenarios`, `sky`, `hardware`, and
then `observables` or `samples`. `draws` gives every random number, and only scoring reads `truth`.
"""
