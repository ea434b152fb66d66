"""The stages of `watch`: an input that may be growing goes in, and updates of its fix come out.

Start at `stepping`, which moves through the input. It asks `navigator` for each update, which takes
its rows from a `source` (`tables` or `recordings`) and its fixes from `blocks`. `streaming` runs
all that beside a recorder.
"""
