import subprocess
import sys

from pipelines.runners.local import startup


def test_beam_loads_without_its_optional_dependencies():
    """After an upgrade of Beam, this passes again once `TESTED_BEAM` names it."""
    code = (
        "import sys; from pipelines.runners.local import startup; startup.import_beam(); "
        "print('apache_beam' in sys.modules, 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True False\n"


def test_nothing_is_hidden_from_a_beam_that_was_not_tested(monkeypatch):
    imported = []
    monkeypatch.setattr(startup, "version", lambda _: "2.770.0")
    monkeypatch.setattr(startup, "import_module", imported.append)
    startup.import_beam()
    assert imported == []
