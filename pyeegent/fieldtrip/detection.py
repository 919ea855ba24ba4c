"""Twins of FieldTrip's functions that find artifacts."""

import dis
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import warn
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.cfg import Cfg
from pyeegent.fieldtrip.cfg import from_matlab, given_fields, take
from pyeegent.fieldtrip.events import check_representation, copy_of
from pyeegent.fieldtrip.segments import preprocessed_segments
from pyeegent.fieldtrip.signal import SIGNAL_OPTIONS
from pyeegent.fieldtrip.twin import twin
from pyeegent.kernels.pools import Indices
from pyeegent.preprocessing import detection
from pyeegent.preprocessing.numbering import to_samples

_SHARED = ("channel", "interactive", "artifact", "fsample", "trl")
_PADDINGS = {
    "trlpadding": _checks.number(least=-1e6, most=1e6),
    "fltpadding": _checks.number(least=0, most=1e6),
    "artpadding": _checks.number(least=0, most=1e6),
}
_OF_ZVALUE = (*_PADDINGS, "cutoff", "cumulative", "zscore", "method", "artfctpeak")
_IDLE_IN_ZVALUE = ("ntrial", "artfctpeakrange")  # they serve settings that are refused
_LIMITS = ("min", "max", "range", "onset", "offset")


class _WithArtifacts(Cfg):
    """A cfg that refuses ``cfg, artifact = ...``, which would unpack the names of its fields."""

    def __iter__(self) -> Iterator[str]:
        caller = sys._getframe(1)
        if dis.opname[caller.f_code.co_code[caller.f_lasti]].startswith("UNPACK_"):
            raise TypeError(
                "The ft_artifact_ functions return only the cfg. MATLAB's second output is in it, "
                "as in cfg.artfctdef.zvalue.artifact."
            )
        return super().__iter__()


def structure_of(options: Mapping[str, Any], name: str, owner: str) -> dict[str, Any]:
    """A field that holds further fields, without those that are empty."""
    if not isinstance(fields := options.get(name, {}), Mapping):
        raise _checks.refusal(f"{owner}.{name}", "a dict of options", fields)
    return from_matlab({key: x for key, x in fields.items() if key != "trl"})


def _options(cfg: CfgLike) -> dict[str, Any]:
    """Here a `trl` may lack its offsets, as when it is a copy of `sampleinfo`."""
    fields = given_fields(cfg)
    if (trl := np.array(fields.get("trl", ()), object, ndmin=2)).shape[1:] == (2,):
        fields["trl"] = np.column_stack([trl, np.zeros(len(trl))])
    return from_matlab(fields)


def _settings(options: dict[str, Any], kind: str, own: tuple[str, ...]) -> dict[str, Any]:
    definitions = structure_of(options, "artfctdef", "cfg")
    settings = structure_of(definitions, kind, "cfg.artfctdef")
    check_names(f"cfg.artfctdef.{kind}", settings, dict.fromkeys([*own, *_SHARED, *SIGNAL_OPTIONS]))
    if _checks.flag("interactive", settings.get("interactive", False)):
        raise ValueError(
            "interactive='yes' is not possible: there is no window to review artifacts in. Set it "
            f"to 'no', and look at cfg.artfctdef.{kind}.artifact."
        )
    return settings


def _with_artifacts(cfg: CfgLike, kind: str, spans: Indices, fsample: float) -> Cfg:
    result = _WithArtifacts(copy_of(cfg))
    artifact: Any = spans + 1
    if check_representation("representation", result.get("representation") or "numeric") == "table":
        artifact = pd.DataFrame(artifact, columns=["begsample", "endsample"])
    result["artfctdef"][kind].update(artifact=artifact, fsample=fsample)
    return result


@twin()
def ft_artifact_zvalue(cfg: CfgLike, data: xr.DataArray | None = None) -> Cfg:
    """Find the samples at which the preprocessed signal has a high z-value, as in MATLAB.

    Each channel is z-scored over all trials. The channels' sum, divided by the root of their
    number, is an artifact where it exceeds the cut-off. As in FieldTrip, the later of two trials
    that overlap decides on the samples that they share.

    Parameters
    ----------
    cfg : dict or path
        `trl` (samples from 1) says where to search, in the file `dataset` or in `data`, whose
        trials are the default. ``artfctdef.zvalue`` holds

        - `channel` and `cutoff`;
        - `trlpadding` (s searched around each trial; with `data` it must not be positive),
          `fltpadding` (s more that are filtered) and `artpadding` (s marked around an artifact).
          Padding stops at a border, and at the ends of a trial of `data`, with a warning;
        - the filters and other options of `ft_preprocessing`, such as `bpfilter`, `hilbert`,
          `boxcar`, `medianfilter` and `absdiff`;
        - ``cumulative='no'`` for the channels' maximum, ``zscore='no'`` for a cut-off in the
          data's unit, and ``method='trialdemean'`` to take each trial's mean off the z-values.
    data : xarray.DataArray, shape (trial, channel, time), optional

    Returns
    -------
    Cfg
        The given fields, with ``artfctdef.zvalue.artifact``, shape (n_artifacts, 2): first and
        last sample, from 1. That is MATLAB's second output. `fsample` beside it is their rate.
        With ``cfg.representation='table'`` it is a DataFrame.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.arange(500) == 200, fsample=100)
    >>> cfg = pe.Cfg()
    >>> cfg.artfctdef.zvalue = {"channel": "all", "cutoff": 4, "artpadding": 0.1}
    >>> pe.ft_artifact_zvalue(cfg, data).artfctdef.zvalue.artifact
    array([[191, 211]])
    """
    options = _options(cfg)
    settings = _settings(options, "zvalue", _OF_ZVALUE + _IDLE_IN_ZVALUE)
    if "artifact" in options.get("artfctdef", {}).get("zvalue", ()):
        warn(
            "As in FieldTrip, the artifacts that the cfg holds are kept. To search anew, "
            "del cfg.artfctdef.zvalue.artifact."
        )
        return _WithArtifacts(copy_of(cfg))
    if absent := [name for name in ("channel", "cutoff") if name not in settings]:
        raise ValueError(f"ft_artifact_zvalue needs cfg.artfctdef.zvalue.{absent[0]}.")
    if _checks.flag("artfctpeak", settings.get("artfctpeak", False)):
        raise ValueError("artfctpeak='yes' is not available. Widen artifacts with artpadding.")
    settings |= {name: check(name, settings.get(name, 0)) for name, check in _PADDINGS.items()}
    if data is not None and settings["trlpadding"] > 0:
        raise ValueError(
            "As in FieldTrip, trlpadding must not be positive with data in memory. Set it to 0, "
            "or give cfg.dataset and cfg.trl in place of the data."
        )
    cutoff = _checks.number()("cutoff", settings["cutoff"])
    method = _checks.choice("all", "trialdemean")("method", settings.get("method", "all"))
    switches = {x: _checks.flag(x, settings.get(x, True)) for x in ("cumulative", "zscore")}
    samples, begins, fsample = preprocessed_segments(options, settings, data, own_times=False)
    padding = to_samples(settings["artpadding"], fsample)
    masks = [
        detection.widened(z - (z.mean() if method == "trialdemean" else 0) > cutoff, padding)
        for z in detection.combined_scores(samples, **switches)
    ]
    return _with_artifacts(cfg, "zvalue", detection.overlaid(masks, begins), fsample)


def _limits(settings: dict[str, Any]) -> dict[str, float]:
    given = take(settings, *_LIMITS)
    limits = {name: _checks.interval()(name, [x, np.inf])[0] for name, x in given.items()}
    if not np.isfinite(list(limits.values())).any():
        raise ValueError(
            "ft_artifact_threshold needs min, max, range, or onset and offset in "
            "cfg.artfctdef.threshold, in the data's unit."
        )
    if take(limits, "onset", "offset") and limits.get("onset", 0) * limits.get("offset", 0) <= 0:
        raise ValueError("onset and offset go together, and are both positive or both negative.")
    return limits


@twin()
def ft_artifact_threshold(cfg: CfgLike, data: xr.DataArray | None = None) -> Cfg:
    """Find the samples at which a channel reaches a limit, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `trl` (samples from 1) says where to search, in the file `dataset` or in `data`, whose
        trials are the default. ``artfctdef.threshold`` holds `channel` (by default all) and, in
        the data's unit, one or more of

        - `min` and `max`, which mark the samples that reach them;
        - `range`, which marks a whole trial in which a channel spans that much;
        - `onset` and `offset`, which mark from where a channel reaches the one until it is back
          at the other.

        It also takes the options of `ft_preprocessing`. As in FieldTrip, each trial is first
        band-passed (``bpfreq=[0.3, 30], bpfiltord=4``), unless ``bpfilter='no'``.
    data : xarray.DataArray, shape (trial, channel, time), optional

    Returns
    -------
    Cfg
        The given fields, with ``artfctdef.threshold.artifact``, shape (n_artifacts, 2): first and
        last sample, from 1, trial by trial and channel by channel. That is MATLAB's second output,
        without its column of peaks. `fsample` beside it is their rate. With
        ``cfg.representation='table'`` it is a DataFrame.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.from_array([0, 5, 120, 150, 30, -200, 0], fsample=100)
    >>> cfg = pe.Cfg()
    >>> cfg.artfctdef.threshold = {"max": 100, "min": -100, "bpfilter": "no"}
    >>> pe.ft_artifact_threshold(cfg, data).artfctdef.threshold.artifact
    array([[3, 4],
           [6, 6]])
    """
    options = _options(cfg)
    settings = {"channel": "all", "bpfilter": "yes"} | _settings(options, "threshold", _LIMITS)
    if _checks.flag("bpfilter", settings["bpfilter"]):
        settings = {"bpfreq": (0.3, 30), "bpfiltord": 4} | settings
    limits = _limits(settings)
    samples, begins, fsample = preprocessed_segments(options, settings, data, own_times=True)
    spans = [
        detection.spans_of(detection.beyond_limits(trace, limits), begin)
        for segment, begin in zip(samples, begins, strict=True)
        for trace in segment
    ]
    return _with_artifacts(cfg, "threshold", np.concatenate(spans), fsample)
