"""A rough place goes in, and a name for every track comes out, with the naming's score.

Start at `naming`, which iterates `shared`, `candidates` and `joint`. `twins` then weighs the place
against its copies at other times. `information` is their Gaussian algebra.
"""
