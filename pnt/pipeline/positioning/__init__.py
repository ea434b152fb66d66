"""The stages of a fix: a user's inputs go in, and a `Fix` comes out.

    gathering     `inputs` as observables, and a catalogue, with what the satellites `broadcast`
    association   a satellite for each track, after `cuts`, `capture_split`, `screening` and
                  `steering`; `self_named` tracks need only a `rough_place`, and
                  `given_names` nothing
    fetching      better orbits for those satellites
    judging       whether they are better
    solving       the answer, by `posing` and `combining` or at a `known_site`, with `sky_paths`
                  for the report

`job` holds what they are all given, and `refusal` what a refused fix leaves.
"""
