from types import SimpleNamespace

import pytest

from lbnr import cli


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `lbnr ...` in this process, from an empty directory."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        try:
            returned = cli.main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            returned = stop.code
        out, err = capsys.readouterr()
        assert returned == status, err
        return SimpleNamespace(out=out, err=err)

    return command
