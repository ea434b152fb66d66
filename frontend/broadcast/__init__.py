"""A tracked frame's first symbols go in, and its satellite's number, state and time come out.

Read the format first: `layout`, `bits`, `headers`, `ldpc`, `directory`, `record`. Then the
receiver, from `reading` down: `reach` says what a tuning can give, `demodulation` makes soft bits,
and `decoding` or `uncoded` turns them into `readings`.

Only the headers, the directory and the navigation record are read. Users' allocations are never
demodulated. SpaceX has published none of this format; docs/navigation-record.md has its sources.
"""
