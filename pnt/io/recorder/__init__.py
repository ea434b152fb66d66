"""A radio's stream goes in, and a growing SigMF recording comes out.

Read in this order: `system_clock`, `stream`, `growing_sigmf`.
"""
