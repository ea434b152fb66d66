"""Clocks and geometry go in, and what a receiver would measure comes out, with no samples.

Read in this order: `links`, `precision`, `measurement`, `tags`. `combs` does the same for tones.
"""
