"""A TOML file goes in, and a checked `Scenario` comes out. Read `scenario`, `files`, `keys`."""
