"""Writes configuration.md from the schema. A test checks that the page is current."""

import json
import re
import typing
from pathlib import Path

from pydantic.fields import FieldInfo

from supervisory_observer.config import schema, yaml_text
from supervisory_observer.config.keys import fields

PAGE = Path(__file__).with_name("configuration.md")

INTRODUCTION = f"""# Configuration

<!-- Written by make_configuration.py from supervisory_observer/config/schema.py. -->

One ROS parameter file serves the node and every command. This is a whole one:

```yaml
/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 0.001
    joints: [carriage]
    bounds:
      inertia: [10.0, 1000.0]
      viscous: [0.0, 2000.0]
      coulomb: [0.0, 200.0]
      offset: [-50.0, 50.0]
```

`50`, `50.0` and `5e1` are the same, and so are nested and dotted keys. A path is relative to the
file. An unknown key is an error, as is a value out of range.
[Terms](terms.md) lists a joint's parameters.

The limits are {schema.MAX_JOINTS} joints, {schema.MAX_PARAMETERS} estimated parameters a joint, \
{schema.MAX_OBSERVERS:,} observers in all, and a
file of {yaml_text.MAX_BYTES:,} bytes, {yaml_text.MAX_VALUES:,} values and {yaml_text.MAX_DEPTH} \
levels.

| key | default | meaning |
|---|---|---|
"""
OVERRIDE = re.compile(r"`[\w.]+` for this joint alone\.")


def row(key: str, field: FieldInfo) -> str:
    given = not field.is_required() and field.default not in (None, {}, (), "")
    default = "`" + json.dumps(field.default).strip('"') + "`" if given else ""
    meaning = " ".join((field.description or "").split())
    if typing.get_origin(field.annotation) is typing.Literal:
        others = (
            f"`{word}`" for word in typing.get_args(field.annotation) if word != field.default
        )
        default += f" (or {', '.join(others)})"
    return f"| `{key}` | {'required' if field.is_required() else default} | {meaning} |\n"


def page() -> str:
    overrides = [key for key, field in fields() if OVERRIDE.fullmatch(field.description or "")]
    rows = "".join(row(key, field) for key, field in fields() if key not in overrides)
    listed = ", ".join(f"`{key}`" for key in overrides)
    return f"{INTRODUCTION}{rows}\nThese replace a shared key for one joint: {listed}.\n"


if __name__ == "__main__":
    PAGE.write_text(page())
