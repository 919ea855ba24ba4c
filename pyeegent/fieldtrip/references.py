"""The references and montages that the options of ``ft_preprocessing`` ask for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis, check_names
from pyeegent.core.labels import find_label
from pyeegent.core.recording import channel_labels, channel_types
from pyeegent.fieldtrip.cfg import take
from pyeegent.fieldtrip.channels import as_labels
from pyeegent.preprocessing import Rereference
from pyeegent.preprocessing.derivations import ApplyMontage

_MONTAGE_FIELDS = ("labelold", "labelorg", "labelnew", "tra")
_MONTAGE_NOTES = ("type", "cfg")  # these say where it came from


def _bipolar(data: xr.Dataset) -> ApplyMontage:
    """Each channel less the next. Triggers stay out of the chain."""
    labels, is_trigger = np.array(channel_labels(data)), np.array(channel_types(data)) == "trigger"
    chain, unit = labels[~is_trigger], np.eye(labels.size)
    if chain.size < 2:
        raise ValueError("refmethod='bipolar' needs two channels or more. Select more in channel.")
    return ApplyMontage(
        labelold=labels,
        labelnew=[*map("{}-{}".format, chain, chain[1:]), *labels[is_trigger]],
        tra=np.vstack([0 - np.diff(unit[~is_trigger], axis=0), unit[is_trigger]]),
    )


def _montage(given: Any, data: xr.Dataset) -> ApplyMontage:
    """As in FieldTrip, without the new channels that need an absent one."""
    if not isinstance(given, Mapping):
        raise _checks.refusal("montage", "'no', or a dict of labelold, labelnew and tra", given)
    check_names("montage", given, dict.fromkeys([*_MONTAGE_FIELDS, *_MONTAGE_NOTES]))
    whole = ApplyMontage(
        take(dict(given), "labelnew", "tra"), labelold=given.get("labelold", given.get("labelorg"))
    )
    old, new, weights = (np.array(x) for x in (whole.labelold, whole.labelnew, whole.tra))
    present = np.array([find_label(label, channel_labels(data)) is not None for label in old])
    if not (possible := ~weights[:, ~present].any(axis=1)).all():
        lack = f"The montage needs {listing(old[~present])}, which the data lack"
        if not possible.any():
            raise ValueError(f"{lack}. Check labelold, and the selection in channel.")
        warn(f"{lack}. As in FieldTrip, {listing(new[~possible])} is left out.")
    return ApplyMontage(
        labelold=old[present], labelnew=new[possible], tra=weights[np.ix_(possible, present)]
    )


def _outline(data: xr.DataArray, implicit: str | None) -> xr.Dataset:
    """The labels and types of the channels, once the implicit reference is among them."""
    labels, types = channel_labels(data), channel_types(data)
    if implicit and find_label(implicit, labels) is None:
        labels, types = [*labels, implicit], [*types, "eeg"]
    return xr.Dataset(coords={"channel": labels, "chantype": ("channel", types)})


def reference_steps(
    options: dict[str, Any], reref: dict[str, Any] | None, data: xr.DataArray
) -> list[Analysis]:
    """The steps for `implicitref`, `montage` and, if it is on, the options of `reref`."""
    shared, types = take(options, "implicitref"), channel_types(data)
    if "eeg" not in types and (shared or reref is not None):  # as in deriving an EOG
        shared["channel"] = ["all", *["-trigger"] * ("trigger" in types)]
    steps: list[Analysis] = []
    if "implicitref" in options:
        steps.append(lone := Rereference(shared, refmethod="none"))
    outline = _outline(data, lone.implicitref if steps else None)
    montage = options.get("montage", False)
    if not (montage is False or (isinstance(montage, str) and montage == "no")):
        if reref is not None:
            raise ValueError("reref and montage exclude each other. Use two calls.")
        return [*steps, _montage(montage, outline)]
    if reref is None:
        return steps
    methods = _checks.choice("avg", "median", "rest", "bipolar")
    if methods("refmethod", reref.get("refmethod", "avg")) == "bipolar":
        return [*steps, _bipolar(outline)]
    if "refchannel" in reref:
        reref = reref | {"refchannel": as_labels(reref["refchannel"], outline, name="refchannel")}
    others = [
        x
        for x, kind in zip(channel_labels(data), types, strict=True)
        if kind not in ("eeg", "trigger")
    ]
    if others and "eeg" in types:
        warn(f"Unlike in FieldTrip, only EEG is re-referenced and averaged, not {listing(others)}.")
    return [Rereference(reref | shared)]
