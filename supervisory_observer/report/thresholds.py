"""Thresholds that a replay passes or fails, for a team's CI."""

from dataclasses import dataclass

from ..errors import SupervisoryObserverError
from ..paper.wording import percent
from .run import Evaluation, Run


@dataclass(frozen=True)
class Thresholds:
    error: float | None = None
    """The largest error allowed in any parameter, as a fraction."""
    time_to_converge: float | None = None
    prediction_error: float | None = None
    require_ok: bool = False

    def failures(self, run: Run) -> list[str]:
        """Return the thresholds missed or not measurable: CI must not pass for want of data."""
        return [f"{name}: {text}" for name, j in run.joints.items() for text in self._of(name, j)]

    def _of(self, name: str, joint: Evaluation) -> list[str]:
        accuracy, failed = joint.accuracy, []
        if not joint.layout.outputs and not accuracy.truth:  # a payload whose truth is not given
            return []
        if (self.error or self.time_to_converge) and joint.estimate.steps and not accuracy.truth:
            raise SupervisoryObserverError(
                f"--max-error and --max-time need true values for '{name}'. Give them with --truth."
            )
        is_ok = joint.estimate.status == "ok"
        if (self.error and not accuracy.truth) or (self.require_ok and not is_ok):
            failed.append(f"the status is {joint.estimate.status}")
        if self.error:
            failed += [
                f"{key} is {percent(error)} off, more than {percent(self.error)}"
                for key, error in accuracy.errors.items()
                if not error <= self.error
            ]
        deadline = self.time_to_converge
        if deadline and (accuracy.converged is None or accuracy.converged > deadline):
            failed.append(f"it had not converged by {self.time_to_converge:g} s")
        limit, prediction = self.prediction_error, joint.prediction
        if limit and joint.layout.outputs and not prediction:
            failed.append("there is too little motion to measure the prediction error")
        elif limit and prediction and not prediction.error <= limit:
            error, most = percent(prediction.error), percent(limit)
            failed.append(f"the prediction error is {error}, more than {most}")
        return failed
