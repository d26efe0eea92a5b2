"""Searches for the copies that the paper's keypoint search cannot see."""

__all__ = ["characters", "fitted", "panels"]
