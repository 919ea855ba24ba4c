"""Steps that hold other steps, and the one that takes them to averages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import Flow, Kind, option
from pyeegent.core.history import MIXED, as_recorded, history
from pyeegent.core.recording import DIMS, as_recording, coords_along
from pyeegent.core.times import on_one_axis
from pyeegent.preprocessing.steps import run_in_turn

Steps = tuple[dict[str, Any], ...]
_TIME_COURSES = ("avg", "individual")


def built(steps: Steps) -> list[Analysis]:
    """The analyses of a checked option."""
    return [Analysis._by_name[step["name"]](step["options"]) for step in steps]


def check_steps(name: str, value: Any) -> Steps:
    """Steps from one recording to another, as their names and options."""
    steps = []
    for step in value if isinstance(value, list | tuple) else [value]:
        if isinstance(step, Mapping) and step.get("name") in Analysis._by_name:
            step = Analysis._by_name[step["name"]](step.get("options"))
        if not isinstance(step, Analysis) or step._flow.gives not in (Kind.RECORDING, Kind.EITHER):
            raise _checks.refusal(name, "a list of preprocessing steps", value)
        steps.append({"name": step._name, "options": as_recorded(step.options)})
    return tuple(steps)


def _time_courses(erp: xr.Dataset) -> xr.DataArray:
    names = [name for name in _TIME_COURSES if name in erp.data_vars]
    if not names or not {"channel", "time"} <= set(erp[names[-1]].coords):
        raise TypeError(
            "Expected a recording, or an ERP with avg or individual over channel and time, but got "
            f"a result with {listing(erp.data_vars)}. Preprocess the recording that it came from."
        )
    courses = on_one_axis(erp[names[-1]], "An ERP")
    return courses if "channel" in courses.dims else courses.expand_dims("channel")


def as_trials(erp: xr.Dataset) -> xr.DataArray:
    """A recording with a trial for each condition and subject of an ERP."""
    courses = _time_courses(erp).transpose(..., "channel", "time")
    coords = coords_along(courses, "channel") | {"time": courses["time"].variable}
    values = np.reshape(courses.values, (-1, *courses.shape[-2:]))
    return as_recording(xr.DataArray(values, coords, DIMS))


class AveragesAsTrials(Analysis):
    """Take an ERP as one trial, or the subjects of a grand average as trials."""

    _flow = Flow(Kind.RESULT, Kind.RECORDING, needs=("time",), reads=_TIME_COURSES)

    def run(self, data: xr.Dataset) -> xr.DataArray:
        """Give the recording (trial x channel x time) of `avg` or `individual`."""
        if others := [x for x in _time_courses(data).dims if x not in (*DIMS, "subject")]:
            raise ValueError(
                f"The ERPs along {listing(others)} would be pooled. Select one of them with .sel."
            )
        return self._recorded(as_trials(data), data)


def recording_of(data: Any) -> Any:
    """An ERP as a recording, as FieldTrip converts it. Anything else stays as it is."""
    if not isinstance(data, xr.Dataset):
        return data
    return as_recording(data) if "trial" in data.dims else AveragesAsTrials().run(data)


class OnAverages(Analysis):
    """Preprocess each time course of an ERP as if it were a trial.

    As in FieldTrip, `var` and `dof` are dropped.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    steps : list of preprocessing steps
        They must keep every trial.
    """

    steps: Steps = option(check_steps, ())

    _flow = Flow(Kind.RESULT, Kind.RESULT, needs=("time",), reads=_TIME_COURSES)

    def run(self, data: xr.Dataset) -> xr.Dataset:
        """Change `avg` or `individual` (channel x time, and any further dimensions)."""
        trials, old = as_trials(data), _time_courses(data)
        done = run_in_turn(built(self.steps), trials, trials.values)
        others = [dim for dim in old.dims if dim not in DIMS[1:]]
        coords = {k: x.variable for k, x in old.coords.items() if set(x.dims) <= set(others)}
        coords |= coords_along(done, "channel") | {"time": done["time"].variable}
        values = done.values.reshape(*(old.sizes[dim] for dim in others), *done.shape[1:])
        new = xr.DataArray(values, coords, (*others, *DIMS[1:]), old.name, old.attrs)
        if "chanunit" in done.coords and (done["chanunit"] == "rad").all():
            new.attrs |= {"long_name": "Phase", "units": "rad"}
        result = new.transpose(*old.dims).to_dataset().assign_attrs(data.attrs)
        mixes = (step.outcome for step in history(done) if MIXED in step.outcome)
        return self._recorded(result, data, next(mixes, None))
