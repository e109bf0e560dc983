"""A linear model for MATLAB and Octave."""

from os import PathLike
from pathlib import Path

import numpy as np
from scipy.io import matlab

from tclfem import __version__
from tclfem.control.linear_model import LinearModel
from tclfem.errors import InputError
from tclfem.io.atomic import whole_file


def write_mat(model: LinearModel, path: str | PathLike[str]) -> None:
    """Write plain arrays, from which `ss(A, B, C, D, TimeUnit="hours")` makes the model.

    With them go `inputs`, `outputs`, `frequency`, and `response` [output, input, frequency]. An
    earlier file of this kind is replaced; any other is not.
    """
    if not isinstance(model, LinearModel):
        raise InputError(f"got a {type(model).__name__}; give what linearize returns")
    responses = [each for each in (model.response, model.power_response_kw) if each]
    arrays = {name.upper(): getattr(model, name) for name in "abcd"} | {
        "inputs": np.array(model.inputs, object),
        "outputs": np.array(model.outputs, object),
        "frequency": model.frequency,
        "response": np.array([list(each.values()) for each in responses]),
        "model_error": model.model_error,
        "tclfem": __version__,
    }
    with whole_file(Path(path), _is_ours) as scratch, scratch.open("wb") as file:
        matlab.savemat(file, arrays, oned_as="column")


def _is_ours(path: Path) -> bool:
    try:
        return any(name == "tclfem" for name, *_ in matlab.whosmat(str(path), appendmat=False))
    except (OSError, ValueError, TypeError, IndexError, NotImplementedError, matlab.MatReadError):
        return False
