"""The checks for sampler code, as opposed to draws."""

from gibbskit.grading._calibration import calibrate
from gibbskit.grading._step_check import check_step

__all__ = ["calibrate", "check_step"]
