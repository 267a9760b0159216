import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# The tests run in two processes, and threads of their own would only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
gc.set_threshold(300_000)  # as the command line does: most objects are the libraries', and live to the end

pytest.register_assert_rewrite("tests.scenarios.claims")  # so that a false claim shows its numbers

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_progress_however_slow_the_machine(monkeypatch):
    monkeypatch.setattr("scenarios.progress.SECONDS_TO_FIRST_LINE", 3600)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its exit code, output and error output."""
    from couponsim.cli.app import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return call
