"""Files for the command line, and readers of its reports."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io


def save(name, **variables):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".mat"):
        scipy.io.savemat(name, variables)
    else:
        np.savez(name, **variables)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def rows_of(report):
    return {line[:14].strip(): line[14:] for line in report.splitlines()}
