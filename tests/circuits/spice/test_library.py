import sys

from circuits.spice import library


def test_a_virtual_environment_finds_the_ngspice_of_conda(file, tmp_path, monkeypatch):
    installed = file("conda/lib/libngspice.so.0", "")
    monkeypatch.delenv(library.VARIABLE, raising=False)
    monkeypatch.setattr(library, "UNPACKED", tmp_path / "venv/ngspice")
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "venv"))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path / "conda"))
    assert library.find_library() == str(installed)
