"""Ranges for randomisation hold what varies between runs and between twins."""

from dataclasses import replace

import numpy as np
import pytest
from twin_limbs import TWINS, swung

from supervisory_observer import identify
from supervisory_observer.export.ranges import randomization, spreads
from supervisory_observer.paper.estimate import ParameterEstimate
from supervisory_observer.results.reader import read_results

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twins")
    (folder / "robot.urdf").write_text(TWINS)

    def results(*logs):
        identify(*logs, urdf=folder / "robot.urdf").save(folder / "results.json")
        return read_results(folder / "results.json")

    return results


@pytest.fixture(scope="module")
def unlike(fitted):
    return fitted(swung(0, left=0.5, right=0.8))


def test_a_range_holds_each_run_and_is_narrow_where_they_agree(fitted):
    varied = fitted(*(swung(k, left=c) for k, c in enumerate([0.8, 1.2, 1.0, 0.8, 1.2, 1.0])))
    steady = fitted(*(swung(k, left=1.0) for k in range(6)))
    wide, narrow = (spreads(each, ["left"])["left"] for each in (varied, steady))
    assert 0.6 < wide["coulomb"].lower < 0.8 < 1.2 < wide["coulomb"].upper < 1.6
    assert 0.9 < narrow["coulomb"].lower < 1.0 < narrow["coulomb"].upper < 1.1
    assert narrow["viscous"].lower < 0.8 < narrow["viscous"].upper < wide["viscous"].upper
    assert 1 < narrow["mass_scale"].upper < wide["mass_scale"].upper <= 1.2


def test_a_range_holds_the_twin_too(unlike):
    for own in spreads(unlike, ["left", "right"]).values():
        assert 0.4 < own["coulomb"].lower < 0.5 < 0.8 < own["coulomb"].upper < 0.9
        assert 0.7 < own["viscous"].lower < own["viscous"].upper < 0.9
    assert spreads(unlike, ["left"])["left"]["coulomb"].upper < 0.6


def test_ranges_centre_on_what_was_written_and_leave_out_a_folded_armature(unlike):
    assert "armature" in randomization(unlike, ["left"])["left"]
    own = randomization(unlike, ["left"], {"left": {"viscous": 2.0, "coulomb": 0.0}})["left"]
    assert own.keys() == {"coulomb", "viscous", "mass_scale"}
    assert own["viscous"]["distribution"] == "log_uniform"
    assert np.prod(own["viscous"]["range"]) ** 0.5 == pytest.approx(2.0, rel=1e-3)
    assert own["coulomb"]["distribution"] == "uniform"
    assert own["coulomb"]["range"][0] == 0 < own["coulomb"]["range"][1] < 0.1


@pytest.mark.parametrize("has_motion", [True, False])
def test_a_gain_that_is_hardly_known_averages_near_its_value(unlike, has_motion):
    controller = {
        "kp": ParameterEstimate(13.0, 0.7, 261.0, "uncertain"),
        "kd": ParameterEstimate(0.0, 0.0, 0.0, "identified"),
        "delay": ParameterEstimate(0.02, 0.018, 0.022, "identified"),
    }
    estimates = unlike.estimates | {
        "left": replace(unlike.estimates["left"], controller=controller)
    }
    results = replace(unlike, estimates=estimates, motion=unlike.motion if has_motion else {})
    own = spreads(results, ["left"])["left"]
    assert own["kp"].distribution == "log_uniform"
    assert (own["kp"].lower, own["kp"].upper) == pytest.approx((6.5, 26.0))
    assert own["kd"].upper == 0
    assert own["delay"].distribution == "uniform"
    assert 0.01 < own["delay"].lower <= 0.018 + 1e-9 < 0.022 - 1e-9 <= own["delay"].upper < 0.03
