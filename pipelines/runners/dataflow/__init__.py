"""Run a graph on Google Cloud Dataflow."""

__all__ = ["options"]
