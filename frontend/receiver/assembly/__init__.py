"""The arcs of every span go in, and whole tracks and the radio's faults come out.

Start at `reception`, which hands each LNB's arcs to `feeds` for `stitching`. Then `steps`,
`losses`, `breaks`, `ramps` and `stamps` each find one kind of fault, of those in `faults`.
`frame_tracks` is the result.
"""
