import pytest

from pnt import InputError, open_recording
from tests.frontend.formats.files import START_NS, assert_holds, noise, stored_as, write

SAMPLES = noise()
HEADER = """<?xml version="1.0" encoding ="utf-8"?>
<SDR>
<Time Value="2026-05-05 01:05:12" Unit="UTC"/>
<Sample><Samplerate Value="2500000" Unit="Hz"/>
<Channels Bits="16" Container="int16" Ordering="LSB">
<Channel Value="I"/><Channel Value="Q"/></Channels></Sample>
<Datablocks><Datablock Count="8192" Number="1" Unit="Channel">
<Frequency Value="1459688" Unit="KHz"/>Modulation Value="DAB"/></Datablock></Datablocks>
</SDR>
"""


def uff(changes=(), offset=5000, samples=SAMPLES, dtype="<i2"):
    text = HEADER.replace(*changes) if changes else HEADER
    return text.encode().ljust(offset, b"\0") + stored_as(samples, dtype)


@pytest.mark.parametrize(
    "contents",
    [
        uff(),
        uff(offset=4096),
        uff(("</SDR>", "</SDR>\r\n \r\n")),
        uff(("8192", "0"), 2048),
        uff(("8192", "9000")),
        uff(('Count="8192"', 'Offset="1000"'), 1000),
        uff(("LSB", "MSB"), dtype=">i2"),
        uff(("int16", "float32"), dtype="<f4"),
        uff(('Bits="16"', 'Bits="15"'), samples=SAMPLES / 2),
        uff(('"I"/><Channel Value="Q"', '"Q"/><Channel Value="I"'), samples=1j * SAMPLES.conj()),
    ],
    ids=range(10),
)
def test_the_header_gives_everything_and_is_no_sample(tmp_path, contents):
    recording = open_recording(write(tmp_path / "a.bin", contents))
    assert_holds(recording, SAMPLES, 15)
    assert (recording.rate_hz, recording.start_ns) == (2.5e6, START_NS)
    assert recording.segments[0].center_hz == 1_459_688_000


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (uff(("8192", "0"), 3000), "where its samples begin"),
        (uff(("int16", "int24")), "'int24'"),
        (uff(("2500000", "fast")), "'fast', which is not a number"),
        (uff(("</Datablocks>", '<Datablock Count="2">')), "several data blocks"),
        (uff(("</SDR>", "")), "no end"),
        (bytes(5000) + stored_as(SAMPLES, "<i2"), "lacks the header"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_named(tmp_path, contents, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(write(tmp_path / "a.uff", contents))
