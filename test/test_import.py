import subprocess
import sys

PROGRAM = """
import warnings, numpy, scipy, yaml, transforms3d
before = list(warnings.filters), numpy.geterr()
from dzobs_ros import Estimator
assert (warnings.filters, numpy.geterr()) == before
"""


def test_importing_leaves_the_warning_filters_alone():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
