import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from pricebench.formulations.support import compiling

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A first run compiles less than later ones. The tests are a later one, on a fresh clone too.
compiling._is_first_run.__wrapped__()


@pytest.fixture(scope="session")
def data():
    """The folder of public data files."""
    folder = os.environ.get("PRICEBENCH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PRICEBENCH_DATA does not name the folder of public data")
    return Path(folder)


@pytest.fixture
def cli():
    """Run the command line in this process; the result has `exit_code`, `stdout` and `stderr`."""
    from pricebench.cli.app import app

    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def cli_json(cli):
    """Run a command that must succeed, and return its JSON."""

    def run(*words):
        result = cli(*words, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run
