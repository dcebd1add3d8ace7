"""A file of predictions as messages."""

from pathlib import Path

from lighttime.core.campaign.model import Campaign
from lighttime.core.formats.predictions import read_predictions
from lighttime.stream.messages import NewPrediction


def new_predictions(path: Path, campaign: Campaign | None) -> list[NewPrediction]:
    """None from a file that the campaign names, since every worker reads that itself."""
    named = (own for target in (campaign.targets.values() if campaign else ()) for own in target.predictions)
    if any(own.resolve() == path.resolve() for own in named):
        return []
    return [NewPrediction(target=prediction.target, prediction=prediction) for prediction in read_predictions(path)]
