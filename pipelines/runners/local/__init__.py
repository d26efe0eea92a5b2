"""Run a graph on this machine."""

__all__ = ["options", "startup"]
