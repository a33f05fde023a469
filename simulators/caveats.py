"""What a reader of simulated figures has to be told. The answer shows it below them."""

from ..pipeline.settings.presets import PRESETS
from ..pipeline.study import Study


def caveats(study: Study) -> list[str]:
    """Sentences on what the simulation assumes, and on parts that are not railhedge's own."""
    incidents = study.settings.incidents
    sentences = []
    if incidents.enabled and not incidents.fitted_to:
        which = "short delays" if incidents.fitted_to_log else "delays and failures"
        source = f", from {PRESETS[incidents.preset].source}" if incidents.preset else ""
        sentences.append(
            f"The rates of {which} are assumed{source}. "
            "`railhedge calibrate` fits them to your railway's records."
        )
    own = [name for name in ("dispatcher", "sampler") if name in study.extensions.keys]
    if own:
        sentences.append(f"The days were simulated with your own {' and '.join(own)}.")
    return sentences
