"""The twin of ``ft_rejectartifact``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import CfgLike, check_names
from pyeegent.core.cfg import Cfg
from pyeegent.core.recording import as_recording, sampling_rate
from pyeegent.core.windows import Timeline
from pyeegent.fieldtrip.cfg import from_matlab, take
from pyeegent.fieldtrip.detection import ft_artifact_threshold, ft_artifact_zvalue, structure_of
from pyeegent.fieldtrip.events import copy_of, file_of, opened_file
from pyeegent.fieldtrip.twin import twin
from pyeegent.preprocessing.artifacts import FILLS, RejectArtifacts, check_reject, check_spans
from pyeegent.preprocessing.numbering import resampled_between_cuts, sample_numbers
from pyeegent.preprocessing.trials import in_trl_order

_OPTIONS = dict.fromkeys(["reject", "minaccepttim", "crittoilim", "value", "invert", "type"])
_DETECTORS = {"zvalue": ft_artifact_zvalue, "threshold": ft_artifact_threshold}
_OLD_SWITCHES = ("rejecteog", "rejectmuscle", "rejectjump", "rejectfile")


def _kinds(cfg: Cfg, data: xr.DataArray | None) -> dict[str, Mapping[str, Any]]:
    """Each kind of artifact. Those that `type` names are first searched for, in the cfg."""
    for name, value in take(cfg, *_OLD_SWITCHES).items():
        if value != "no":
            raise ValueError(f"{name} is not available. Use ft_artifact_zvalue first.")
    definitions = structure_of(cfg, "artfctdef", "cfg")
    for kind in _checks.items("type", definitions.get("type", ())):
        if "artifact" in structure_of(definitions, kind, "cfg.artfctdef") or kind not in _DETECTORS:
            continue
        cfg.artfctdef[kind] = definitions[kind] = _DETECTORS[kind](cfg, data).artfctdef[kind]
    kinds = {name: x for name, x in definitions.items() if isinstance(x, Mapping)}
    check_names("cfg.artfctdef", {x: None for x in definitions if x not in kinds}, _OPTIONS)
    named = [*kinds, *_checks.items("type", definitions.get("type", ()))]
    if lacking := [x for x in named if kinds.get(x, {}).get("artifact") is None]:
        raise ValueError(
            f"cfg.artfctdef.{lacking[0]} has no field artifact. Set it, or use the cfg that "
            "ft_artifact_zvalue or ft_artifact_threshold returns."
        )
    if not kinds:
        warn("The cfg holds no artifacts. They go in a field such as artfctdef.visual.artifact.")
    return kinds


def _rejection(cfg: Cfg, kinds: dict[str, Mapping[str, Any]]) -> RejectArtifacts:
    given = structure_of(cfg, "artfctdef", "cfg") | take(cfg, "reject")
    reject, options = check_reject("reject", given.get("reject", "complete")), take(given, "invert")
    if reject == "partial":
        options |= take(given, "minaccepttim")
    if reject == "value" and str(given.get("value", "nan")).lower() != "nan":
        options |= take(given, "value")
    if reject == "complete":
        options |= take(given, "crittoilim")
    elif "crittoilim" in given:
        warn("As in FieldTrip, crittoilim has no effect without reject='complete'.")
    spans = {
        kind: check_spans(f"artfctdef.{kind}.artifact", x["artifact"], first=1)
        for kind, x in kinds.items()
    }
    return RejectArtifacts(options, reject=reject, artifact=spans)


def _check_rates(kinds: dict[str, Mapping[str, Any]], fsample: float) -> None:
    for kind, fields in kinds.items():
        if not np.isclose(rate := fields.get("fsample", fsample), fsample, rtol=1e-9):
            raise ValueError(
                f"The {kind} artifacts count samples at {rate:g} Hz, but the data are at "
                f"{fsample:g} Hz. Reject them before you resample, or search again after it."
            )


def _warn_of_other_counts(
    kinds: dict[str, Any], rejection: RejectArtifacts, data: xr.DataArray, timeline: Timeline
) -> None:
    """Warn where artifacts may count other samples than the data, as these have lost theirs."""
    numbering = sample_numbers(data, timeline)
    marked = {kind: spans for kind, spans in rejection.artifact.items() if spans}
    first, total = (
        (numbering.origins + timeline.firsts).min(),
        (numbering.origins + timeline.stops).max(),
    )
    cause, doubtful = "have no onset", []
    if numbering.resampled:
        cause, doubtful = "were resampled", [x for x in marked if "fsample" not in kinds[x]]
    elif resampled_between_cuts(data):
        cause, doubtful = "were resampled as trials and then cut anew", list(marked)
    elif numbering.guessed:
        cause, doubtful = "have no onset, and may have lost their start", list(marked)
    elif (numbering.made_up and not numbering.recalled) or numbering.start:
        doubtful = [kind for kind, spans in marked.items() if max(spans)[0] >= total]
    if doubtful:
        way = "through one trial after the other" if numbering.made_up else "in the whole recording"
        warn(
            f"The data {cause}. The {listing(doubtful)} artifacts are taken to count samples at "
            f"{timeline.fsample:g} Hz {way}, so that these data run from {first + 1} to {total}. "
            "If they were found at an earlier stage, reject them there."
        )


def _with_clean_trl(cfg: Cfg, kinds: dict[str, Any], rejection: RejectArtifacts) -> Cfg:
    options = from_matlab(cfg)
    if rejection.reject in FILLS or rejection.crittoilim is not None:
        needy = "crittoilim" if rejection.crittoilim else f"reject={rejection.reject!r}"
        raise ValueError(f"{needy} needs the data: call ft_rejectartifact(cfg, data).")
    if "trl" not in options or (path := file_of(options)) is None:
        raise ValueError("ft_rejectartifact needs data, or cfg.trl and cfg.dataset.")
    _check_rates(kinds, fsample := sampling_rate(opened_file(path).outline))
    if rejection.reject == "none":
        return cfg | {"trlold": cfg.copy().trl}
    begins, ends, offsets = np.array([row[:3] for row in options["trl"]], np.int64).T
    rows, firsts, lengths = rejection.judge(begins, ends - begins + 1, fsample).kept
    samples = np.array([begins[rows], begins[rows] + lengths - 1, offsets[rows] - 1]) + firsts + 1
    if isinstance(cfg.trl, pd.DataFrame):
        trl = in_trl_order(cfg.trl).iloc[rows].reset_index(drop=True)
        trl[list(trl.columns[:3])] = samples.T
    else:
        trl = np.atleast_2d(cfg.trl)[rows]
        trl[:, :3] = samples.T
    return cfg | {"trl": trl, "trlold": cfg.trl}


@twin()
def ft_rejectartifact(cfg: CfgLike, data: xr.DataArray | None = None) -> Any:
    """Take artifacts out of the data, or out of a definition of trials, called as in MATLAB.

    Samples count from 1 in the original recording, as in FieldTrip's `sampleinfo` and our
    `onset`. Appended trials keep the numbers of their own file. Trials that were resampled since
    they were cut, or that have no `onset`, are counted one after the other, as FieldTrip does.

    Parameters
    ----------
    cfg : dict or path
        `artfctdef` holds any number of kinds, such as ``artfctdef.eog.artifact``, shape
        (n_artifacts, 2), with the first and last sample. Also in `artfctdef`:

        - `reject`: "complete" (the default) leaves out a trial with an artifact; "partial" keeps
          its clean pieces; "nan", "zero" and "value" (with `value`) overwrite the samples; "none";
        - `minaccepttim`: with "partial", the shortest piece in seconds, by default 0.1;
        - `crittoilim`: with "complete", the seconds in which an artifact counts, for all trials
          or for each;
        - `invert`: "yes" keeps what is marked, and rejects the rest;
        - `type`: "zvalue" or "threshold", to search for those first.

        Without `data`, it needs `trl` and `dataset`.
    data : xarray.DataArray, shape (trial, channel, time), optional

    Returns
    -------
    xarray.DataArray, shape (trial, channel, time), or Cfg
        The clean data. Pieces keep their times and their trial's information, and its label in
        `from_trial`. `preprocessing.rejected_trials` lists the trials that went, with the number
        of marked samples as `value`. Without `data`, the cfg with the clean `trl`, and `trlold`.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.arange(1, 10), fsample=10)
    >>> cfg = pe.Cfg()
    >>> cfg.artfctdef.visual.artifact = [[4, 5]]
    >>> cfg.artfctdef.reject = "partial"
    >>> pe.ft_rejectartifact(cfg, data).values[:, 0]
    array([[ 1.,  2.,  3., nan],
           [ 6.,  7.,  8.,  9.]])
    """
    kinds = _kinds(given := copy_of(cfg), data)
    rejection = _rejection(given, kinds)
    if data is None:
        return _with_clean_trl(given, kinds, rejection)
    timeline = Timeline.of(data := as_recording(data))
    _check_rates(kinds, timeline.fsample)
    _warn_of_other_counts(kinds, rejection, data, timeline)
    return rejection.run(data)
