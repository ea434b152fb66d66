import io
import json
import sys

import pytest

from pnt.cli import main
from tests.frontend.formats.files import noise, write

NAME = "запись 星.cf32"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp866", "utf-8"])
@pytest.mark.parametrize("flags", [[], ["--json"]])
@pytest.mark.parametrize(("rate", "code"), [("2.5M", 0), ("1", 2)])
def test_no_code_page_makes_a_command_fail(tmp_path, monkeypatch, encoding, flags, rate, code):
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    with pytest.raises(SystemExit) as stop:
        main(["info", str(write(tmp_path / NAME, noise().tobytes())), "--rate", rate, *flags])
    out, err = (stream.buffer.getvalue().decode(encoding) for stream in streams)
    assert stop.value.code == code
    assert NAME.encode(encoding, "backslashreplace").decode(encoding) in err
    if flags:
        assert NAME in str(json.loads(out))
