import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def command(capsys):
    """Run `gtlib ...` in this process; give its exit status, output and errors."""
    from gtlib.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def unpainted(monkeypatch):
    """Compute figures without the time that it takes to paint them."""
    from gtlib.notebook import drawing, outputs

    monkeypatch.setattr(drawing, "to_png", lambda *_: b"")
    monkeypatch.setattr(outputs, "to_png", lambda *_: b"")
