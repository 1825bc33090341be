"""The schema of parameter files, and their reading, checking and writing."""

from dzobs_ros.parameters.reading import check_parameters, read_parameters
from dzobs_ros.parameters.writing import flatten, render_parameters, with_values

__all__ = ["check_parameters", "flatten", "read_parameters", "render_parameters", "with_values"]
