from tests.frontend.receiver.bench import match, receive, strays


def tracked(recording, beams, *, share=1.0, tracks_each=1, **options):
    """The receiver's result, once it is seen to hold each beam's frames and nothing else."""
    tracking = receive(recording, **options)
    assert tracking is not None
    assert len(tracking.tracks) == tracks_each * len(beams), tracking.tracks
    for beam in beams:
        found = match(tracking.frames, recording, beam)
        assert share <= found.share <= 1, beam
        assert len(found.tracks) == tracks_each
    assert not strays(tracking.frames, recording, beams)
    return tracking
