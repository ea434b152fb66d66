"""A capture goes in, and the part of it that holds an OFDM channel comes out.

Read in this order: `bursts`, `detection`, `edges`, `channel`.
"""
