"""A scenario goes in, and the satellites' clocks and the receivers come out.

Read in this order: `oscillators`, `clocks`, `navigation`, `radio`, `station`.
"""
