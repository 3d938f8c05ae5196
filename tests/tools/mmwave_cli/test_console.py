import os
import sys

import pytest

from mmwave_cli import console


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_printing_goes_on_after_the_reader_has_left(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        console.say("one")
        console.say("two")
        assert os.path.samestat(os.fstat(writing), os.stat(os.devnull))


def test_a_command_works_with_its_streams_closed(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        assert list(console.progress("ab", "Letters")) == ["a", "b"]
        assert cli("presets", "awr1843-ddma", "-o", tmp_path / "radar.toml").status == 0
    assert (tmp_path / "radar.toml").exists()
