"""Run a graph on a Flink cluster."""

__all__ = ["options", "worker_pool"]
