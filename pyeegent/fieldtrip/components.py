"""The twins of ft_componentanalysis and ft_rejectcomponent."""

from typing import Any

import numpy as np

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.components import decomposition_of
from pyeegent.core.history import Container
from pyeegent.core.recording import channel_labels
from pyeegent.core.selection import pick_channels
from pyeegent.fieldtrip.cfg import from_matlab, take, with_trials
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.backprojection import RejectComponent
from pyeegent.preprocessing.decomposition import ComponentAnalysis

_OPTIONS = dict.fromkeys(
    ("method", "channel", "trials", "numcomponent", "demean", "randomseed", "unmixing",
     "topolabel", "runica", "fastica")
)  # fmt: skip
# Our names for the fields of cfg.runica and cfg.fastica. None is for those that only print.
_NESTED: dict[str, dict[str, str | None]] = {
    "runica": {name: name for name in ("extended", "pca", "stop", "maxsteps", "lrate")}
    | {"verbose": None, "interput": None, "interrupt": None},
    "fastica": {"approach": "approach", "g": "g", "numOfIC": "numcomponent", "lastEig": "pca"}
    | {"epsilon": "stop", "maxNumIterations": "maxsteps", "verbose": None, "displayMode": None},
}


def _of_method(options: dict[str, Any]) -> dict[str, Any]:
    """The options that choose a method and tune it."""
    method = ComponentAnalysis(take(options, "method")).method or ""
    own = {"method": method}
    if str(options.get("numcomponent", "all")) != "all":
        own["numcomponent"] = options["numcomponent"]
    if "randomseed" in options:
        own["seed"] = _checks.integer(least=0, most=2**32 - 1)("randomseed", options["randomseed"])
    if method not in _NESTED:
        return own
    nested, names = from_matlab(options.get(method)), _NESTED[method]
    check_names(f"cfg.{method}", nested, names)
    count = "pca" if method == "runica" else "numOfIC"
    if count in nested and "numcomponent" in own:
        raise ValueError(f"numcomponent and {method}.{count} mean the same. Give only one.")
    return own | {ours: x for name, x in nested.items() if (ours := names[name])}


@twin("updatesens", "cellmode")
def ft_componentanalysis(cfg: CfgLike, data: Container) -> Container:
    """The time courses of independent or principal components.

    PCA gives FieldTrip's numbers but for each component's sign, and a given `unmixing` gives them
    exactly. ICA is MNE's infomax or scikit-learn's FastICA. It finds the same kind of sources, but
    **not under the numbers that they had in MATLAB**: look at them before you reject any, or open
    MATLAB's `comp` with `pe.read`. Components come by falling variance, and never outnumber the
    rank that ICA finds in the data.

    Parameters
    ----------
    cfg : dict or path
        `method` ("runica", "fastica", "pca" or "svd"), `channel` (all, but for those marked in the
        coordinate `bad`), `trials` (from 1), `numcomponent`, `demean` (yes: each trial's mean is
        taken off) and `randomseed` (0).

        `runica` may hold `extended`, `pca`, `stop`, `maxsteps` and `lrate`; `fastica` may hold
        `approach`, `g`, `numOfIC`, `lastEig`, `epsilon` and `maxNumIterations`.

        With `unmixing` (component x channel) and `topolabel`, nothing is fitted.
    data : xarray.DataArray or xarray.Dataset
        A recording, or an ERP.

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time)
        A recording (or an ERP) whose channels are "runica001" and so on. Its attributes `topo`
        (channel x component), `unmixing` and `topolabel` stay whole if you select components.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> comp = pe.ft_componentanalysis({"method": "pca", "numcomponent": 2}, data)
    >>> comp.channel.values.tolist(), comp.topo.shape
    (['pca001', 'pca002'], (19, 2))
    """
    options = from_matlab(cfg, data)
    check_names("ft_componentanalysis", options, _OPTIONS)
    own = take(options, "unmixing", "topolabel") or _of_method(options)
    analysis = ComponentAnalysis(own | take(options, "channel", "demean"))
    return analysis.run(with_trials(options, data))


@twin("updatesens")
def ft_rejectcomponent(cfg: CfgLike, comp: Container, data: Container | None = None) -> Container:
    """The channels without some components.

    Parameters
    ----------
    cfg : dict or path
        `component` holds numbers from 1, or labels. With `data`, `demean` (yes) first takes each
        trial's mean off every channel but the triggers.
    comp : xarray.DataArray
        From `ft_componentanalysis`, or FieldTrip's `comp` from `pe.read`.
    data : xarray.DataArray or xarray.Dataset, optional
        A recording or an ERP, at any sampling rate, to take the components out of. It keeps what
        the decomposition does not cover; channels outside it come last, as in FieldTrip. Without
        it, the other components are projected back to the channels.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        A recording, or an ERP. With `data`, its history continues that of `data`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=4, seed=0)
    >>> comp = pe.ft_componentanalysis({"method": "pca"}, data)
    >>> clean = pe.ft_rejectcomponent({"component": [1, 2]}, comp, data)
    >>> pe.history(clean)[-1].options["component"]
    ('pca001', 'pca002')
    """
    options = from_matlab(cfg)
    check_names("ft_rejectcomponent", options, dict.fromkeys(("component", "demean")))
    topo, unmixing, topolabel = decomposition_of(comp)
    rows = np.empty(0, np.int64)
    if "component" in options:
        rows = pick_channels(comp, as_labels(options["component"], comp, name="component"))
    else:
        warn("component is empty, so nothing is removed.")
    labels = [channel_labels(comp)[row] for row in rows]
    if data is None:
        return RejectComponent(component=labels).run(comp)
    removed = {"topo": topo[:, rows], "unmixing": unmixing[rows], "topolabel": topolabel}
    return RejectComponent(take(options, "demean"), component=labels, removed=removed).run(data)
