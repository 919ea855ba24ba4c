"""A result's change from its baseline."""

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
from pyeegent.core.variables import between, candidates, main_variable, within_limits

_ORDER = ("subject", "channel", "scale", "freq", "band", "time")


class BaselineChange(Analysis):
    """Express entropy, power or SD as its change from a baseline, as ``ft_freqbaseline`` does.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    baseline : (float, float)
        Seconds. The baseline is the mean of the windows centred there, both ends included, that
        are not NaN. A window reaches half its length past its centre.
    baselinetype : {"absolute", "percent", "relchange"}
        The value less the baseline; that as a percentage of the baseline; or as a share of it.
    common : str or list of str, optional
        Dimensions, such as "condition", that share one baseline: the plain mean of theirs. By
        default each has its own.
    parameter : str, optional
        The variable of a Dataset. By default its entropy, power, SD or ERP.

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> power = xr.DataArray([[1, 3], [3, 3]], {"condition": ["a", "b"], "time": [-0.3, 0.3]})
    >>> change = pe.BaselineChange(baseline=(-1, 0), baselinetype="percent", common="condition")
    >>> change.run(power).values
    array([[-50.,  50.],
           [ 50.,  50.]])
    """

    baseline: tuple[float, float] = option(_checks.interval(), required=True)
    baselinetype: str = option(_checks.choice("absolute", "percent", "relchange"), "absolute")
    common: tuple[str, ...] | None = option(check_coordinates)
    parameter: str | None = option(_checks.text, bearing=Bearing.SELECTION)

    @property
    def _flow(self) -> Flow:
        common = self.common or ()
        return Flow(
            Kind.RESULT,
            Kind.RESULT,
            needs=("time", *common),
            reads=candidates(self.parameter),
            mixes_subjects="subject" in common,
        )

    def _level(self, values: xr.DataArray) -> xr.DataArray:
        """The mean within the baseline, which lies on each trial's own times."""
        if "time" not in values.dims or shares_time(values):
            return between(values, "time", self.baseline, "baseline").mean("time")
        inside = within_limits(own_times(values), self.baseline)
        if inside.any("time").mean() <= 0.5:
            raise ValueError(
                f"baseline={self.baseline} lies in half of the trials or fewer, since each has its "
                f"own times. {LOCK_TO_STARTS}"
            )
        return values.where(inside.variable).mean("time")

    def run(self, data: SameContainer) -> SameContainer:
        """Normalise a result, or one variable, that has the dimension `time`.

        Returns
        -------
        xarray.Dataset or xarray.DataArray, shape (channel, ..., time)
            Of the input's kind, with only the normalised variable: in its own unit, in percent,
            or without a unit.
        """
        values = main_variable(data, self.parameter).astype(float)
        common = list(self.common or ())
        if unknown := [dim for dim in common if dim == "time" or dim not in values.dims]:
            others = listing(dim for dim in values.dims if dim != "time")
            raise ValueError(f"common names {listing(unknown)}, but must be among {others}.")
        level = self._level(values).mean(common, skipna=False)
        attrs = dict(values.attrs)
        if self.baselinetype == "absolute":
            change = values - level
        else:
            if (level < 0).any():
                raise ValueError(
                    f"baselinetype={self.baselinetype!r} needs a positive baseline, but this one "
                    "has negative values. Use 'absolute', or start from values not yet normalised."
                )
            change = (values - level) / level.where(level > 0)
            attrs.pop("units", None)
            if self.baselinetype == "percent":
                change, attrs["units"] = 100 * change, "%"
        if lost := int((change.isnull() & values.notnull()).sum()):
            warn(f"{lost} bins became NaN, because their baseline is NaN or zero.")
        attrs["long_name"] = f"{attrs.get('long_name', 'Value')} change"
        leading = [dim for dim in _ORDER if dim in values.dims]
        further = sorted(str(dim) for dim in values.dims if dim not in _ORDER)
        change = change.transpose(*leading, *further).rename(values.name)
        change.attrs = attrs
        if isinstance(data, xr.Dataset):
            return self._recorded(change.to_dataset().assign_attrs(data.attrs), data)
        return self._recorded(change, data)
