"""What every layer needs: errors, arrays, constants, UTC, text and output.

Text comes in through `text`, `delimited` and `numerals`, and files go out through `output`.
"""
