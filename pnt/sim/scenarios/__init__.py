"""A TOML file goes in, and a checked `Scenario` comes out.

Read `scenario`, with its longer tables in `clocks` and `broadcast`; then `files` and `keys`.
"""
