"""A time and some satellites go in, and orbit files in the cache come out.

Start at `downloads`, or at `fetcher` for a fix. They choose among `celestrak`, `satchecker` and
`spacex_files`, which share `cache` and `web`. Nothing else in the project touches the network.
"""
