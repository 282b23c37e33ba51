"""The commands that the launch files start, from their arguments.

It imports nothing of ROS, so that the commands can be tested where `launch` is not installed.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

Arguments = Mapping[str, str]
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True)
_BOOLEANS |= dict.fromkeys(("false", "no", "off", "0"), False)


class Command(NamedTuple):
    """One of our executables, with the fields of a `launch_ros.actions.Node`."""

    executable: str
    parameters: list[str | Mapping[str, object]]
    """Parameter files and values, of which later ones win. `launch_ros` takes only a list."""
    arguments: Sequence[str] = ()


def estimator(given: Arguments, default_file: str) -> list[Command]:
    """Return the estimator for a real robot. A `model_file` needs no other configuration, so the
    default one then stays out."""
    files, values = [given["params_file"]], _switches(given, "learn", "use_sim_time")
    if given["model_file"]:
        files = [path for path in files if path != default_file]
        values |= _model(given)
    return [Command("estimator_node", [*files, *filter(None, [values])])]


def legged(given: Arguments) -> list[Command]:
    """Return the estimator for a robot that walks. It needs nothing but a `model_file`."""
    files, values = [given["params_file"]] * bool(given["params_file"]), _model(given)
    keys = {"topic": "topic", "imu_topic": "reading.imu_topic", "imu": "imu"}
    values |= {key: given[name] for name, key in keys.items() if given[name]}
    if path := given["results_file"]:
        values["results_file"] = str(Path(path).expanduser().resolve())
    return [Command("estimator_node", [*files, values | _switches(given, "learn", "use_sim_time")])]


def simulation(given: Arguments) -> list[Command]:
    """Return the simulator and the estimator, under one configuration."""
    file, values = given["params_file"], _switches(given, "use_sim_time")
    names = "simulator_node", "estimator_node"
    return [Command(name, [file, values] if values else [file]) for name in names]


def cell(given: Arguments) -> list[Command]:
    """Return the estimator, which knows only its `model_file`, and a simulated arm at work."""
    estimating = Command("estimator_node", [_model(given) | _switches(given, "learn")])
    return [estimating, Command("simulator_node", [given["params_file"]])]


def replay(given: Arguments) -> list[Command]:
    """Return the estimator in simulated time, and the player that feeds and records it."""
    files, model = [given["params_file"]] * bool(given["params_file"]), _model(given)
    options = ["--config", *files] * len(files) + ["--model", *model.values()] * len(model)
    options += ["--record", given["output"], "--rate", given["rate"], "--wait", "120"]
    return [
        Command("estimator_node", [*files, {"use_sim_time": True, **model}]),
        Command("supervisory-observer", [], ["play", given["bag"], *options]),
    ]


def _model(given: Arguments) -> dict[str, str]:
    """Return any `model_file` as a parameter, with its whole path."""
    path = given.get("model_file")
    return {"model_file": str(Path(path).expanduser().resolve())} if path else {}


def _switches(given: Arguments, *names: str) -> dict[str, object]:
    """Return the named arguments that are set. The node refuses any text that is no boolean."""
    return {name: _BOOLEANS.get(given[name].lower(), given[name]) for name in names if given[name]}
