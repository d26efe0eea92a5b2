"""`python -m pipelines`: the `cmfd` command, for launchers that start a Python module."""

from pipelines.cli import main

raise SystemExit(main())
