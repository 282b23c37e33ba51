"""The picture of a planned motion: the robot along its path, its clearance and its joints."""

from collections.abc import Mapping, Sequence
from pathlib import Path as File
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure
from scipy.spatial import ConvexHull

from ..compiled import Matrix
from ..experiment.collision.shapes import FLOOR, Shape
from ..experiment.path import Path
from ..files import replacing
from .excite_clearance import CLOSE, Check
from .excite_files import CHANNELS

if TYPE_CHECKING:  # it needs coal, which is optional
    from ..experiment.collision.clearance import Approach

STEP, GHOSTS = 0.02, 14
"""The time between plotted samples in s, and the number of poses that are drawn faintly."""
VIEWS = ((0, 2), (1, 2), (0, 1))
COLOURS = 10
"""After so many joints the colours repeat, with another pattern of dashes."""
LEGEND_WIDTH, LEGEND_ROW = 125, 0.22
"""The number of characters that fit across the legend, and the height of its rows in inches."""
Approaches = Mapping[str, Sequence["Approach"]]


def draw(
    file: File, joints: Sequence[str], path: Path, check: Check | None, approaches: Approaches
) -> None:
    """Write the picture. Without a check for collisions it has the joints' motion alone."""
    columns = int(np.clip(LEGEND_WIDTH // (max(map(len, joints)) + 10), 1, 5))
    taller = LEGEND_ROW * ((len(joints) - 1) // columns)
    figure = Figure(figsize=(11, (11.5 if check else 6.5) + taller), layout="constrained")
    time = np.linspace(0, path.duration, round(path.duration / STEP) + 1)
    rows = (
        figure.add_gridspec(2, height_ratios=(4, 7 + taller)) if check else figure.add_gridspec(1)
    )
    below = figure.add_subfigure(rows[-1])
    panels = list(below.subplots(3 + bool(approaches), sharex=True))
    if check:
        _draw_robot(figure.add_subfigure(rows[0]), check, path.position(time), approaches)
    if check and approaches:
        _draw_clearance(panels.pop(0), check, approaches)
    for axes, channel, values in zip(panels, CHANNELS, path.motion(time), strict=True):
        lines = [axes.plot(time, own, lw=1.2, **_style(j))[0] for j, own in enumerate(values.T)]
        axes.set(ylabel=f"{channel} (SI)", xlim=(0, time[-1]))
        axes.grid(color="0.9")
    axes.set_xlabel("time (s)")
    names = list(map(_plain, joints))
    below.legend(lines, names, loc="outside lower center", ncols=columns, handlelength=3)
    with replacing(file) as draft:
        figure.savefig(draft, dpi=100)


def _style(joint: int) -> dict[str, Any]:
    """Return a colour and dashes that no other joint has. The first lines are solid, the next are
    dashed, and each further round of the colours puts one more dot between the dashes."""
    round_, colour = divmod(joint, COLOURS)
    dashes = (0, (4, 1.5, *(1, 1.5) * (round_ - 1))) if round_ else "solid"
    return {"color": f"C{colour}", "linestyle": dashes}


def _draw_robot(figure: SubFigure, check: Check, positions: Matrix, approaches: Approaches) -> None:
    """Draw three views: the robot at its least clearance, other poses, and its tips' paths."""
    scene = check.clearance.scene
    usual = (each for kind, own in approaches.items() if kind != CLOSE for each in own)
    least = min(usual, key=lambda each: each.distance, default=None)
    least = least if least and least.distance < check.far else None
    poses, now = scene.place(positions).poses, round(least.time / STEP) if least else 0
    ghosts = np.linspace(0, len(poses) - 1, GHOSTS, dtype=int)
    tips = {owner: k for k, owner in enumerate(scene.owners) if owner in check.robot.links.ends()}
    near = least.shapes if least else ()
    drawn = [(k, s) for k, s in enumerate(scene.shapes) if (s.name, s.role) != (FLOOR, "obstacle")]
    drawn.sort(key=lambda each: (each[1].role != "obstacle", each[1] in near))
    faces = [
        "tan" if s.role == "obstacle" else "salmon" if s in near else "lightsteelblue"
        for _, s in drawn
    ]
    edges = ["red" if shape in near else "0.25" for _, shape in drawn]
    for axes, view in zip(figure.subplots(1, 3), map(list, VIEWS), strict=True):
        faint = [
            _silhouette(s, pose, view) for k, s in drawn if s.joint for pose in poses[ghosts, k]
        ]
        axes.add_collection(PolyCollection(faint, facecolor="0.6", alpha=0.12, linewidth=0))
        outlines = [_silhouette(shape, poses[now, k], view) for k, shape in drawn]
        axes.add_collection(
            PolyCollection(
                outlines, facecolor=faces, edgecolor=edges, linewidth=0.7, alpha=0.85, zorder=3
            )
        )
        for k in tips.values():
            axes.plot(*poses[:, k, view, 3].T, color="tab:blue", lw=0.5)
        _draw_floor(axes, scene.shapes, view)
        axes.set(xlabel=f"{'xyz'[view[0]]} (m)", ylabel=f"{'xyz'[view[1]]} (m)")
        axes.set_aspect("equal", adjustable="datalim")
    title = (
        f"The closest approach, at {least.time:.2f} s: {least}"
        if least
        else "The robot at its start"
    )
    figure.suptitle(
        _plain(f"{title}.\nGrey shows other poses, and blue the paths of the last links."),
        fontsize=10,
    )


def _draw_floor(axes: Axes, shapes: Sequence[Shape], view: list[int]) -> None:
    """Draw the floor as a line, in a view that sees it from the side."""
    for shape in (s for s in shapes if s.name == FLOOR and s.role == "obstacle"):
        up = shape.pose[view, 2]
        if np.linalg.norm(up) > 0.999:
            (x, y) = shape.pose[view, 3] + shape.half[2] * up
            axes.axline((x, y), (x + 0.01 * up[1], y - 0.01 * up[0]), color="saddlebrown", lw=2)


def _draw_clearance(axes: Axes, check: Check, approaches: Approaches) -> None:
    for kind, own in approaches.items():
        axes.plot([each.time for each in own], [1e3 * each.distance for each in own], label=kind)
    axes.axhline(1e3 * check.clearance.margin, color="red", ls="--", lw=1, label="margin")
    axes.set(ylabel=f"clearance (mm),\nup to {1e3 * check.far:g}", ylim=(0, 1.05e3 * check.far))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, frameon=False)
    axes.grid(color="0.9")


def _silhouette(shape: Shape, pose: Matrix, view: list[int]) -> Matrix:
    """Return the corners of a shape's outline in a view."""
    points = shape.outline @ pose[view, :3].T + pose[view, 3]
    return np.asarray(points[ConvexHull(points, qhull_options="QJ").vertices])


def _plain(text: str) -> str:
    return text.replace("$", r"\$")
