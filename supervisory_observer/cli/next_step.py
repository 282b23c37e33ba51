"""The one thing that `identify` tells its user to do next."""

import shlex
from pathlib import Path

from ..config.schema import Config
from ..results.results import StoredResults
from .excite_advice import UNSAVED, next_experiment, path_argument


def next_step(
    results: StoredResults, saved: Path | None, config: Config, is_validated: bool
) -> list[str]:
    """Return a sentence on what to do next, followed by its command if there is one.

    What most joints are held back by comes first, which is a poor fit or a lack of motion. A good
    model is to be checked on another run, and then exported. `saved` is the results' file.
    """
    description = config.urdf or config.mjcf
    joints = [each for name, each in results.estimates.items() if name in results.robot.joints]
    unfit = [each for each in joints if not (each.usable or each.usable_in_simulation)]
    poor = [each for each in unfit if each.status in ("poor_fit", "no_data")]
    experiment = next_experiment(results, saved, description)
    if experiment and len(poor) <= sum(each.status == "no_excitation" for each in joints):
        return experiment
    if poor and all(each.is_unexplained for each in poor):
        return ["Next, look for a pattern in the residual, which the report (--report) plots."]
    if poor:
        return ["Next, mend what is named above, and run this command again."]
    if unfit:
        return ["Next, record the motion that is named above, and identify from all the logs."]
    if not saved:
        return [f"Next, add -o {UNSAVED} to keep the model for predict, export and the node."]
    if not is_validated:
        said = "Next, check the model on a run that it was not fitted to."
        return [said, _command("predict", path_argument(saved), "OTHER_LOG")]
    if not description:
        said = "Next, use the model. This writes it as C, and model_file gives it to the node."
        return [said, _command("export", path_argument(saved), "--c-header", "-o", "model.h")]
    option, copy = ("--urdf", "identified.urdf") if config.urdf else ("--mjcf", "identified.xml")
    words = [path_argument(saved), option, path_argument(description), "-o", copy]
    return ["Next, write the model into a copy of the description.", _command("export", *words)]


def _command(*words: str) -> str:
    return f"  {shlex.join(['supervisory-observer', *words])}"
