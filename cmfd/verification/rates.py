"""Choose a threshold by the share of honest images that may reach it."""

from cmfd.verification.model import Model, load_model

MIN_FLAGGED = 5  # held-out images must pass a threshold for its rate to count as measured


def threshold_for(model: Model, preset: str, rate: float) -> float:
    """The lowest threshold that at most this share of a model's held-out honest images reach."""
    if preset == "figures" and preset not in model.honest:  # no fit changes how panels are scored
        model = load_model()
    if preset not in model.honest:
        measured = " and ".join(f"`{name}`" for name in model.honest)
        raise ValueError(
            f"the model's false alarms were measured for {measured}, not for `{preset}`"
        )
    images, scores = model.honest[preset]["images"], model.honest[preset]["scores"]
    if len(scores) <= MIN_FLAGGED:
        raise ValueError(
            f"the model's {images:,} held-out honest images are too few to support any rate"
        )
    allowed = int(rate * images + 1e-9)
    if not MIN_FLAGGED <= allowed < len(scores):
        lowest, highest = (MIN_FLAGGED + 0.5) / images, (len(scores) - 1) / images
        raise ValueError(
            f"the model's {images:,} held-out honest images support rates from {100 * lowest:.2g}% "
            f"to {100 * highest:.2g}%, not {100 * rate:g}%"
        )
    return min(round(scores[allowed] + 1e-4, 4), 1.0)
