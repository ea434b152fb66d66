"""One module for each kind of result: its record goes in, and a `Page` comes out.

Start at `fix`, on which `refusal` and `replay` build.
"""
