import dataclasses

import pytest

from cemads.errors import ParameterError
from cemads.params import load_settings


class Reader:
    """Writes a parameter file in a fresh folder and reads it. Lines are added below a minimal problem."""

    NOMAD = "DIMENSION 3\nBB_EXE bb.exe\n"
    YAML = "dimension: 3\nbb_exe: bb.exe\n"

    def __init__(self, folder):
        self.folder = folder

    def file(self, name, content, *overrides):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, overrides)

    def nomad(self, lines="", *overrides):
        return self.file("param.txt", self.NOMAD + lines, *overrides)

    def yaml(self, lines="", *overrides):
        return self.file("params.yaml", self.YAML + lines, *overrides)

    @staticmethod
    def refusal(read, *arguments):
        with pytest.raises(ParameterError) as caught:
            read(*arguments)
        return str(caught.value)

    @staticmethod
    def facts(settings, *without):
        """What decides the run, in a form that can be compared."""
        facts = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
        facts["starts"] = [start.tolist() for start in settings.starts]
        return {name: fact for name, fact in facts.items() if name not in ("source", "warnings", *without)}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader(tmp_path)
