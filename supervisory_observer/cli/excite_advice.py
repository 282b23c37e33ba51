"""The advice on a fit that lacks excitation: an `excite` command that is ready to paste."""

import shlex
from pathlib import Path

from ..experiment.collision import has_library
from ..results.results import StoredResults

UNSAVED = Path("results.json")
MOST_NAMES = 4


def next_experiment(
    results: StoredResults, saved: Path | None, description: Path | None
) -> list[str]:
    """Return a sentence and the command that plans the motion which the results lack. There are no
    lines if they lack none, or if `excite` cannot plan for this robot.

    `saved` is the file that the results are in, and `description` the robot's URDF or MuJoCo file.
    """
    robot, links = results.described, results.link_estimate
    statuses = {name: own.status for name, own in results.estimates.items()}
    statuses |= {"the links": links.base.status} if links else {}
    lacking = [name for name, status in statuses.items() if status == "no_excitation"]
    if not (lacking and robot and robot.model_name == "rigid_joint"):
        return []
    if robot.links.included or robot.passive:
        return []
    words = ["supervisory-observer", "excite", "--model", path_argument(saved or UNSAVED)]
    words += ["--shapes", path_argument(description)] if description and has_library() else []
    first = "" if saved else f"add -o {UNSAVED} to this command, and then "
    named = " and ".join(filter(None, [", ".join(lacking[:-1]), lacking[-1]]))
    what = named if len(lacking) <= MOST_NAMES else "the values that are uncertain"
    sentence = f"Next, to pin down {what}, {first}plan a richer motion with the command below."
    if robot.urdf:
        sentence += " Add --floor and --box for what is around the robot."
    elif still := [name for name in robot.joints if not results.values.has_covariance(name)]:
        sentence += f" Add --limit JOINT/lower=VALUE and /upper=VALUE for {', '.join(still)}."
    return [sentence, f"  {shlex.join([*words, '-o', 'next_motion.csv'])}"]


def path_argument(path: Path) -> str:
    """Return a path in a form that is not taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)
