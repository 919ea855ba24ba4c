"""The twin of ft_scalpcurrentdensity."""

from typing import Any

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.history import Container
from pyeegent.core.selection import is_absent
from pyeegent.fieldtrip import templates
from pyeegent.fieldtrip.cfg import from_matlab, take, with_trials
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.density import ScalpCurrentDensity

# The options of each method. FieldTrip passes over those of the others.
_READ_BY = {
    "spline": ("conductivity", "elec", "smoothing", "order", "degree"),
    "finite": ("conductivity", "elec"),
    "hjorth": ("neighbours",),
}
_OPTIONS = dict.fromkeys(
    ("method", "trials", "elec", "conductivity", "lambda", "order", "degree", "badchannel",
     "neighbours")
)  # fmt: skip


def _bad_channels(value: Any, data: Container) -> list[str] | None:
    """Those that the data have, which may be none."""
    labels = as_labels(value, data, name="badchannel")
    if absent := [label for label in labels if is_absent(label, data)]:
        warn(f"badchannel names {listing(absent)}, which the data lack and FieldTrip ignores.")
    return [label for label in labels if label not in absent] or None


@twin("senstype")
def ft_scalpcurrentdensity(cfg: CfgLike, data: Container) -> Container:
    """The scalp current density, on FieldTrip's scale.

    It is the negative surface Laplacian times the conductivity, per square unit of the positions:
    that of `elec` or of the FieldTrip structure that the data came from, and else the millimetre.
    `SurfaceLaplacian` gives nearly the same shape per square centimetre, without a conductivity.

    Parameters
    ----------
    cfg : dict or path
        `method` is one of:

        - "spline" (the default), with `lambda` (1e-5; write ``cfg["lambda"]``), `order` (4) and
          `degree` (9, 14, 20 or 32 for up to 32, 64, 128 or more channels). Bad channels are
          estimated from the others: those in `badchannel` (or else those whose first sample is
          NaN), and those marked in the coordinate `bad`.
        - "finite": differences on a triangulation.
        - "hjorth": each channel of `neighbours`, in their order, minus the mean of its neighbours.

        The first two take `conductivity` (0.33 S/m) and `elec` (a file, or what `pe.read` gives
        for it; by default the data's positions, or else those of the 10-05 system), and leave
        out channels without a position. `trials` counts from 1.
    data : xarray.DataArray or xarray.Dataset
        A recording, or an ERP.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Of the same kind. An ERP keeps only its amplitudes.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> str(pe.ft_scalpcurrentdensity({"method": "spline"}, data).chanunit.values[0])
    'uV/mm^2'
    """
    options = from_matlab(cfg, data)
    if "elecfile" in options:
        options["elec"] = options.pop("elecfile")
    check_names("ft_scalpcurrentdensity", options, _OPTIONS)
    method = _checks.choice(*_READ_BY)("method", options.get("method", "spline"))
    if "lambda" in options:
        options["smoothing"] = _checks.number(least=0)("lambda", options["lambda"])
    own = take(options, *_READ_BY[method])
    if "elec" in own:
        own["elec"] = templates.sensors_of("elec", own["elec"])
    if "badchannel" in options:
        own["badchannel"] = _bad_channels(options["badchannel"], data)
    return ScalpCurrentDensity(own, method=method).run(with_trials(options, data))
