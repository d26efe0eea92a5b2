"""What a fit learns from, the work that it does on each image, and the folder that keeps it."""

# Named and not imported: they need the `fit` extra, and a sandbox needs only `jobs`.
__all__ = ["case_features", "folds", "outcome", "training_cases", "work"]
