"""Positions and times go in, and ranges, rates and their gradients come out.

Read in this order: `geodesy`, `earth`, `troposphere`, `sight`.
"""
