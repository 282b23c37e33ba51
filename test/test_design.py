import numpy as np
import pytest
import user_models
from support import EMPS, FORMATS, changed, shipped, simulated, values

from supervisory_observer import SupervisoryObserverError, create_estimator, load_config
from supervisory_observer.paper.gains import synthesis


@pytest.fixture
def design(cli, config_file):
    return lambda settings, *more: cli("design", "--config", config_file(settings), *more)


def test_the_case_study_reaches_the_known_objective(design):
    figures = design(shipped("paper_example"), "--json").json
    assert figures["objective"] == pytest.approx(3.50433, rel=1e-3)
    assert figures["largest_eigenvalue"] <= 0
    assert (figures["points"], figures["gridded"]) == (4, False)


def test_the_weights_enter_the_objective(design):
    def figures(**changes):
        return design(shipped("paper_example", design=changes), "--json").json

    assert figures(kappa_x=0.2)["objective"] == pytest.approx(2 * 3.50433, rel=1e-3)
    assert figures(measurement_weight=50.0)["kappa_w"] < figures()["kappa_w"]


@pytest.mark.parametrize("rate", [10.0, 100.0, 300.0])
def test_a_joint_gets_the_decay_rate_that_it_asks_for(design, rate):
    figures = design(changed(EMPS, {"design.decay_rate": rate}), "--json").json
    assert rate <= figures["decay_rate"] < 2 * rate


@pytest.mark.parametrize("name", ["paper_example", "simulated_joint"])
def test_the_state_error_stays_within_the_printed_bound(design, tmp_path, name):
    settings, gains = shipped(name), tmp_path / "gains.yaml"
    bounds = design(settings, "--json", "-o", gains).json["state_error_bound"]
    log = simulated(settings, 1500)
    exact = {key: [v - 1e-9, v + 1e-9] for key, v in settings["simulation"]["truth"].items()}
    settings |= {
        "bounds": exact,
        "gains_file": gains,
        "sampling": {"policy": "static", "observers": 2},
    }
    estimator = create_estimator(load_config(settings))
    inputs, *outputs = (log[name] for name in estimator._track.layout.required)
    for k, y in enumerate(np.column_stack(outputs)):
        estimator.update([inputs[k]], [y])
        for state, value in estimator.estimate().state.items():
            assert k < 300 or abs(value - log[f"true_{state}"][k]) <= bounds[state]


def test_a_gridded_result_says_that_it_is_only_checked_at_points(design):
    settings = user_models.settings("not_affine", design={"decay_rate": 3.0})
    assert "only checked at 49 grid points" in design(settings).out


def test_an_infeasible_problem_says_what_to_relax(design, tmp_path):
    refusal = design(user_models.settings("blind"), "-o", tmp_path / "gains.yaml").refusal
    assert "infeasible" in refusal
    assert "design.decay_rate" in refusal
    assert not (tmp_path / "gains.yaml").exists()


def test_a_wrong_answer_of_the_solver_is_caught(design, monkeypatch):
    honest = synthesis._solve_at

    def sloppy(*arguments):
        solution = honest(*arguments)
        solution.PL[0][:] *= 1.05
        return solution

    monkeypatch.setattr(synthesis, "_solve_at", sloppy)
    assert "fails the check" in design(shipped("paper_example")).refusal


def test_a_model_with_its_own_observer_has_nothing_to_design(design):
    assert "its own observer" in design(user_models.settings("nonlinear")).refusal


def test_an_unmeasured_nonlinearity_asks_for_designed_gains():
    with pytest.raises(SupervisoryObserverError, match=r"gains_file.*design"):
        create_estimator(load_config(user_models.settings("two_sectors")))


def test_a_gains_file_of_format_1_still_works():
    settings = shipped("paper_example", gains_file=FORMATS / "gains_1.yaml")
    log, estimator = simulated(settings, 6000), create_estimator(load_config(settings))
    estimator.update(log["u"], np.column_stack([log["y1"], log["y2"]]))
    assert values(estimator.estimate())["p"] == pytest.approx(21.7, abs=1.0)


@pytest.mark.parametrize(
    ("settings", "edit", "words"),
    [
        (shipped("paper_example", sample_time=0.02), None, "sample_time"),
        (shipped("paper_example", bounds={"p": [1, 60]}), None, "bounds.p"),
        (EMPS, None, "for the model case_study"),
        (shipped("paper_example"), ("format: 1", "format: 2"), "format 2"),
        (shipped("paper_example"), ("\nL:", "\nX:"), "damaged at L"),
        (shipped("paper_example"), ("schedule: [p]", "schedule: []"), "another size"),
    ],
)
def test_a_gains_file_that_does_not_fit_is_refused(tmp_path, settings, edit, words):
    path = tmp_path / "gains.yaml"
    path.write_text((FORMATS / "gains_1.yaml").read_text().replace(*edit or ("", "")))
    with pytest.raises(SupervisoryObserverError, match=f"gains_file.*{words}"):
        create_estimator(load_config(settings | {"gains_file": path}))
