import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from chainstore.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run the command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        tracebacks = [Path(file).read_text("utf-8") for file in re.findall("traceback, saved in (.+)", result.output)]
        assert result.exit_code == status and not tracebacks, "\n".join([result.output, *tracebacks])
        return result

    return run
