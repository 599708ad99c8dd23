"""What each process is asked to do. Light to import."""

from msgspec import Struct

from models.recipe import Recipe
from monitor.sources.plan import Plan


class AnalysisJob(Struct, frozen=True, tag=True):
    """With `followed`, one viewer is waited for and loses nothing. A model is saved only where `save_model` is set."""

    bed: str
    model: str | None = None
    recipe: Recipe = Recipe()
    save_model: str | None = None
    out: str | None = None
    followed: bool = False


class AcquisitionJob(Struct, frozen=True, tag=True):
    """With `followed`, the stream starts only for the analysis, and not for any first subscriber."""

    bed: str
    plan: Plan
    followed: bool = False
