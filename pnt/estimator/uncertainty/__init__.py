"""A solved filter goes in; its total covariance, its verdict and its limits come out.

Read in this order: `consider`, `validation`, `stated`, `limits`. `agreement` compares captures.
"""
