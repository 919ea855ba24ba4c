"""A result's change from its baseline."""

from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import SameContainer
from pyeegent.core.selection import check_coordinates
from pyeegent.core.times import LOCK_TO_STARTS, own_times, shares_time
from pyeegent.core.variables import (
    between,
    candidates,
    each_bin_once,
    main_variable,
    spectral_dim,
    within_limits,
)

_ORDER = ("subject", "channel", "scale", "freq", "band", "time")
_TYPES = ("absolute", "percent", "relchange", "relative", "db", "normchange", "vssum", "zscore")
_UNITS = {"percent": "%", "db": "dB"}
_WORDS = {"relative": "over baseline", "zscore": "change in baseline SDs"}
Limits = tuple[float, float]


def _check_baseline(name: str, value: Any) -> Limits | tuple[Limits, ...]:
    """One pair of times, or one for each frequency."""
    rows, check = _checks.items(name, value), _checks.interval()
    if rows and all(isinstance(row, list | tuple) for row in rows):
        return tuple(check(f"Each row of {name}", row) for row in rows)
    limits: Limits = check(name, value)
    return limits


def check_parameters(name: str, value: Any) -> str | tuple[str, ...]:
    """The name of a variable, or those of several."""
    names = tuple(dict.fromkeys(check_coordinates(name, value)))
    return names[0] if len(names) == 1 else names


def each_parameter(parameter: str | tuple[str, ...] | None) -> tuple[str | None, ...]:
    """An option that `check_parameters` gave, for one variable after the other."""
    return parameter if isinstance(parameter, tuple) else (parameter,)


class BaselineChange(Analysis):
    """Express entropy, power or SD as its change from a baseline, as ``ft_freqbaseline`` does.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    baseline : (float, float) or array_like, shape (freq, 2)
        Seconds. The baseline is the mean of the windows centred there, both ends included, that
        are not NaN. A window reaches half its length past its centre. Each frequency, or each
        scale of entropy, may have its own row.
    baselinetype : str
        For a value x and its baseline b: "absolute", x - b; "relchange", (x - b) / b; "percent",
        100 times that; "relative", x / b; "db", 10 log10(x / b); "normchange" or "vssum",
        (x - b) / (x + b); "zscore", x - b over the SD (ddof 0) of the baseline's windows.
    common : str or list of str, optional
        Dimensions, such as "condition", that share one baseline: the plain mean of theirs. By
        default each has its own.
    parameter : str or list of str, optional
        The variables of a Dataset. By default its entropy, power, SD or ERP.

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> power = xr.DataArray([[1, 3], [3, 3]], {"condition": ["a", "b"], "time": [-0.3, 0.3]})
    >>> change = pe.BaselineChange(baseline=(-1, 0), baselinetype="percent", common="condition")
    >>> change.run(power).values
    array([[-50.,  50.],
           [ 50.,  50.]])
    """

    baseline: Limits | tuple[Limits, ...] = option(_check_baseline, required=True)
    baselinetype: str = option(_checks.choice(*_TYPES), "absolute")
    common: tuple[str, ...] | None = option(check_coordinates)
    parameter: str | tuple[str, ...] | None = option(check_parameters, bearing=Bearing.SELECTION)

    @property
    def _flow(self) -> Flow:
        common = self.common or ()
        return Flow(
            Kind.RESULT,
            Kind.RESULT,
            needs=("time", *common),
            reads=candidates(each_parameter(self.parameter)[0]),
            mixes_subjects="subject" in common,
        )

    def _level(self, values: xr.DataArray) -> xr.DataArray:
        """The baseline of each bin."""
        rows: Any = self.baseline
        if isinstance(rows[0], tuple):
            dim = spectral_dim(values)
            if len(rows) != values.sizes.get(dim):
                raise ValueError(
                    f"baseline has {len(rows)} rows, but there are {values.sizes.get(dim, 0)} "
                    f"values of {dim}. Give one pair of times, or a row of two for each."
                )
            each = [_mean_within(values.isel({dim: [k]}), x).variable for k, x in enumerate(rows)]
            level = xr.DataArray(xr.Variable.concat(each, dim))
        else:
            level = _mean_within(values, rows)
        return level.mean(list(self.common or ()), skipna=False)

    def _change(self, values: xr.DataArray) -> xr.DataArray:
        kind, level = self.baselinetype, self._level(values)
        if kind == "absolute":
            return values - level
        if kind == "zscore":
            spread = self._level((values - level) ** 2) ** 0.5
            # The mean of equal values is off by its rounding, which is no spread.
            return (values - level) / spread.where(spread > 1e-14 * abs(level))
        if (level < 0).any():
            raise ValueError(
                f"baselinetype={kind!r} needs a positive baseline, but this one has negative "
                "values. Use 'absolute', or start from values not yet normalised."
            )
        if kind in ("normchange", "vssum"):
            return (values - level) / (values + level).where(values + level != 0)
        level = level.where(level > 0)
        if kind == "relative":
            return values / level
        if kind == "db":
            with np.errstate(divide="ignore", invalid="ignore"):
                decibels: Any = 10 * np.log10(values / level)
            return xr.DataArray(decibels)
        return (values - level) / level * (100 if kind == "percent" else 1)

    def _normalised(self, values: xr.DataArray) -> xr.DataArray:
        if unknown := [x for x in self.common or () if x == "time" or x not in values.dims]:
            others = listing(dim for dim in values.dims if dim != "time")
            raise ValueError(f"common names {listing(unknown)}, but must be among {others}.")
        kind, change = self.baselinetype, self._change(values)
        if lost := int((change.isnull() & values.notnull()).sum()):
            causes = {"zscore": "NaN or does not vary", "db": "NaN or zero, or they are negative"}
            cause = causes.get(kind, "NaN or zero")
            warn(f"{lost} bins became NaN, because their baseline is {cause}.")
        attrs = {key: x for key, x in values.attrs.items() if key != "units" or kind == "absolute"}
        attrs |= {"units": _UNITS[kind]} if kind in _UNITS else {}
        attrs["long_name"] = f"{attrs.get('long_name', 'Value')} {_WORDS.get(kind, 'change')}"
        leading = [dim for dim in _ORDER if dim in values.dims]
        further = sorted(str(dim) for dim in values.dims if dim not in _ORDER)
        change = change.transpose(*leading, *further).rename(values.name)
        change.attrs = attrs
        return change

    def run(self, data: SameContainer) -> SameContainer:
        """Normalise a result, or one variable, that has the dimension `time`.

        Returns
        -------
        xarray.Dataset or xarray.DataArray, shape (channel, ..., time)
            Of the input's kind, with only the normalised variables: in their own unit, in
            percent, in dB, or without a unit.
        """
        changes = [
            self._normalised(main_variable(data, name).astype(float))
            for name in each_parameter(self.parameter)
        ]
        if isinstance(data, xr.Dataset):
            return self._recorded(xr.Dataset({x.name: x for x in changes}, attrs=data.attrs), data)
        return self._recorded(changes[0], data)


def _mean_within(values: xr.DataArray, limits: Limits) -> xr.DataArray:
    """The mean within a baseline, which lies on each trial's own times."""
    if "time" not in values.dims or shares_time(values):
        return each_bin_once(between(values, "time", limits, "baseline"), "time").mean("time")
    inside = within_limits(own_times(values), limits)
    if inside.any("time").mean() <= 0.5:
        raise ValueError(
            f"baseline={limits} lies in half of the trials or fewer, since each has its own "
            f"times. {LOCK_TO_STARTS}"
        )
    return values.where(inside.variable).mean("time")
