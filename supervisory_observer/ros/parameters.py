"""A node whose ROS parameters are the configuration."""

import array
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..config.keys import describe_range, in_force, locate
from ..config.loading import is_of_ros, read_for_node, validate
from ..errors import ConfigError
from ..identification.first_look import open_keys
from ..model.configured import configured_gravity, configured_urdf, description_warnings
from ..online.watch.start import with_model


class ConfiguredNode(Node):  # type: ignore[misc]
    """A node set up by files in order, then `-p name:=value`. All but `changeable` is read-only."""

    period: float
    """The time between two calls of `tick`, in s."""

    def __init__(self, name: str, files: Sequence[Path], changeable: Sequence[str] = ()) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        full_name = self.get_fully_qualified_name()
        given, folder = read_for_node(files, full_name, self.get_logger().warning)
        for key, value in given.items():
            if is_of_ros(key):
                self._set_for_ros(key, value)
        for key, parameter in self.get_parameters_by_prefix("").items():
            if not is_of_ros(key):
                value = parameter.value
                given[key] = list(value) if isinstance(value, array.array) else value
                self.undeclare_parameter(key)
        if all(map(is_of_ros, given)):
            raise ConfigError(
                "No configuration. Pass --ros-args --params-file FILE, or -p model_file:=FILE."
            )
        self._given, self._folder, self._changeable = given, folder, changeable
        self.configure({})
        for warning in description_warnings(self.config):
            self.get_logger().warning(warning)

    def configure(self, found: Mapping[str, Any]) -> None:
        """Set `config`, with what has been `found` in the data under the given settings. A key that
        is still open is not yet declared as a parameter."""
        given = dict(found) | self._given
        self.config = validate(with_model(given), self._folder)
        self.open_keys = open_keys(given, self.config)
        if self.config.is_described and (urdf := configured_urdf(self.config)):
            gravity = configured_gravity(self.config, urdf)  # so that the parameter shows it
            self.config = self.config.model_copy(update={"gravity": gravity})
        for key, value in in_force(self.config).items():
            # ROS has no type for an empty list.
            if value != [] and key not in self.open_keys and not self.has_parameter(key):
                descriptor = _descriptor(key, read_only=key not in self._changeable)
                self.declare_parameter(key, value, descriptor, ignore_override=True)

    @property
    def needs_executor(self) -> bool:
        """Whether messages come through callbacks, so that the executor has to run all the time."""
        return False

    @abstractmethod
    def tick(self) -> bool:
        """Do the periodic work. Return True to ask for the next tick at once, to finish it."""

    def _set_for_ros(self, key: str, text: Any) -> None:
        """Set one of ROS's own parameters, unless the command line has. `use_sim_time` is always
        declared, as false."""
        value = yaml.safe_load(str(text))
        if key == "use_sim_time" and not isinstance(value, bool):
            raise ConfigError(f"use_sim_time: write true or false (got {text}).")
        if key == "use_sim_time" and key not in self._parameter_overrides:
            self.set_parameters([Parameter(key, value=value)])
        elif not self.has_parameter(key):
            self.declare_parameter(key, value, ParameterDescriptor(read_only=True))


def _descriptor(key: str, read_only: bool) -> ParameterDescriptor:
    field = locate(key)[1]
    descriptor = ParameterDescriptor(
        description=" ".join((field.description or "").split()),
        additional_constraints=describe_range(field),
        read_only=read_only,
        dynamic_typing=not read_only,  # so that 50 serves for 50.0
    )
    limits = {k: getattr(m, k) for m in field.metadata for k in ("ge", "le") if hasattr(m, k)}
    if field.annotation is float and len(limits) == 2:
        ends = FloatingPointRange(from_value=float(limits["ge"]), to_value=float(limits["le"]))
        descriptor.floating_point_range = [ends]
    return descriptor
