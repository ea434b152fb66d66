"""A rough place goes in, and a name for every track comes out, with the naming's score.

Start at `naming`, which iterates `shared`, `candidates` and `joint`. `twins` then weighs the place
against its copies at other times. `conditions` are a track's own noises, and `information` is
the Gaussian algebra.
"""
