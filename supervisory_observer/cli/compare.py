"""`compare`: has the robot changed from one results file to the next?"""

import argparse
from pathlib import Path

from ..api.results import load_results
from ..files import write_text
from ..outputs import check_outputs, is_comparison
from ..report.summary import change_table, trend_table, verdict_on
from ..results.comparison import compare
from ..results.writer import to_json
from .display import show, show_table, warn
from .options import add_force, add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", type=Path, metavar="OLD", help="what identify -o or ~/save wrote")
    add("new", type=Path, nargs="+", metavar="NEW", help="the same from later runs, in their order")
    add_json(parser)
    add("--report", type=Path, metavar="FILE.html", help="write one self-contained page")
    add_force(parser)


def run(arguments: argparse.Namespace) -> None:
    paths = [arguments.old, *arguments.new]
    check_outputs([(arguments.report, is_comparison)], paths, arguments.force)
    names = [path.name for path in paths]
    names = names if len(set(names)) == len(names) else list(map(str, paths))
    found = compare(*map(load_results, paths), names=names)
    if arguments.report:
        from ..report.tables import comparison_page

        write_text(arguments.report, comparison_page(found))
    for warning in found.warnings:
        warn(warning)
    if arguments.json:
        print(to_json(found.document()))
    else:
        show(verdict_on(found), "")
        show_table(change_table(found))
        if len(paths) > 2:
            show("")
            show_table(trend_table(found))
