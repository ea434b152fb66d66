"""Points in time and frequency go in, and the points of each satellite's comb come out.

They may be the tone receiver's rows, or marks on a waterfall. Start at `linker`. In the order of
the data: `points`; `tracing` and `sparse`, which make pieces of tones; `joints` and `joining`,
which make combs of those; `claims`; `middle`. Nothing here needs the compiler.
"""
