"""Finds the model that a configuration names."""

import importlib
import sys
from pathlib import Path

from ..errors import ConfigError, choices
from ..paper.models.base import Model
from .rigid import RigidJoint

JOINT_MODELS = ("rigid_joint", "flexible_joint")
BUILT_IN = (*JOINT_MODELS, "case_study")


def find_model(name: str, directory: Path) -> Model:
    """Return a built-in model, or `module:object` from the Python path, `directory` or the cwd."""
    if name == "case_study":  # imported on demand, as the node compiles all that it has imported
        from ..paper.models.case_study import case_study

        return case_study
    if name == "flexible_joint":
        from .flexible import FlexibleJoint

        return FlexibleJoint()
    if name == "rigid_joint":
        return RigidJoint()
    if ":" not in name:
        raise ConfigError(
            f"model: there is no '{name}'. {choices(name, BUILT_IN)} Name your own as "
            "module:object."
        )
    module, _, attribute = name.partition(":")
    added = [str(directory), str(Path.cwd())]
    sys.path += added
    try:
        found = getattr(importlib.import_module(module), attribute)
    except ConfigError:
        raise
    except Exception as error:  # it is the user's code that runs here
        reason = f"{type(error).__name__}: {error}"
        raise ConfigError(f"model: cannot load '{name}'. {reason}") from error
    finally:
        for entry in added:
            sys.path.remove(entry)
    if not isinstance(found, Model):
        raise ConfigError(
            f"model: '{name}' is no NonlinearModel, LinearModel or CircleCriterionModel."
        )
    return found
