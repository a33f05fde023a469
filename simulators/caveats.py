"""What a reader of simulated figures has to be told. The answer shows it below them."""

from ..pipeline.model.study import Study


def caveats(study: Study) -> list[str]:
    """Sentences on the parts of the simulation that are not railhedge's own."""
    own = [name for name in ("dispatcher", "sampler") if name in study.extensions.keys]
    return [f"The days were simulated with your own {' and '.join(own)}."] if own else []
