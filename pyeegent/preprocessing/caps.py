"""Positions from the name of a cap."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.caps import check_cap, find_electrodes
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import SameContainer
from pyeegent.core.montage import own_positions
from pyeegent.core.recording import DIMS, POSITION, channel_labels, channel_types
from pyeegent.core.selection import check_channel, pick_channels

# Electrodes of a cap that lie on the face are often given these types.
_ON_A_CAP = ("eeg", "eog", "emg")


def _relabelled(data: SameContainer, names: dict[str, str]) -> SameContainer:
    axes = [dim for dim in ("channel", "channel_to") if dim in data.dims]
    renamed = data.assign_coords(
        {dim: [names.get(str(x), str(x)) for x in data[dim].values] for dim in axes}
    )
    channel_labels(renamed)  # refuses a name that another channel has
    return renamed


class SetCap(Analysis):
    """Give the channels the positions of a BioSemi cap or an EGI net.

    The positions are MNE's, on a head of the usual size, and replace any that the channels have.
    Channels go by label, never by their order:

    - BioSemi: the inputs A1 to A32, B1 and so on, or the 10-20 labels of the caps up to 64.
    - EGI: "E7", "EEG 007" or "7". The reference is "VREF", "Cz", or the number after the last.

    A few further EEG channels, such as mastoids, get no position and a warning. A cap that does
    not fit the labels is refused, so name it before you select channels.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    cap : str
        "biosemi16", 32, 64, 128, 160 or 256; or "GSN-HydroCel-32", 64, 128 or 256, with or
        without the reference. Spellings such as "BioSemi 64", "EGI 129" and "HCGSN128" serve too.
        "EGI" means the HydroCel nets; the older GSN 200 nets are not known.
    channel : str or list of str
        The channels that may be on the cap. The others stay as they are.
    rename : bool
        Whether to label the channels as MNE does: "Fp1" for A1 of biosemi64, "Cz" for VREF.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> data = pe.from_array(np.zeros((32, 9)), 256, [f"A{k}" for k in range(1, 33)])
    >>> placed = pe.preprocessing.SetCap(cap="biosemi32", rename=True).run(data)
    >>> placed.channel.values[:3].tolist(), round(float(placed.z.sel(channel="Cz")), 3)
    (['Fp1', 'AF3', 'F7'], 0.135)
    """

    cap: str = option(check_cap, required=True)
    channel: tuple[str, ...] = option(check_channel, ("all",), bearing=Bearing.SELECTION)
    rename: bool = option(_checks.flag, False)

    _flow = Flow(Kind.EITHER, Kind.EITHER, needs=("channel",))

    def run(self, data: SameContainer) -> SameContainer:
        """Return a recording or a result with the coordinates x, y and z (m) along channel."""
        if not isinstance(data, xr.DataArray | xr.Dataset) or "channel" not in data.dims:
            raise TypeError("SetCap needs a recording or a result with the dimension channel.")
        labels, types = channel_labels(data), channel_types(data)
        chosen = [k for k in pick_channels(data, self.channel) if types[k] in _ON_A_CAP]
        if not any(is_eeg := [types[k] == "eeg" for k in chosen]):
            raise ValueError(
                f"SetCap needs EEG channels, but channel={list(self.channel)} selects none. Check "
                "the coordinate chantype."
            )
        electrodes = find_electrodes(self.cap, [labels[k] for k in chosen], is_eeg)
        points, names, unplaced = own_positions(data), {}, []
        for k, electrode in zip(chosen, electrodes, strict=True):
            # A position from elsewhere would lie on another head.
            points[k] = np.nan if electrode is None else electrode.position
            if electrode is not None:
                names[labels[k]] = electrode.name
            elif types[k] == "eeg":
                unplaced.append(labels[k])
        if unplaced:
            warn(f"The cap {self.cap} has no place for {listing(unplaced)}, so no position.")
        placed = data.assign_coords(
            {axis: ("channel", points[:, k], {"units": "m"}) for k, axis in enumerate(POSITION)}
        )
        if isinstance(placed, xr.DataArray) and set(placed.dims) == set(DIMS):
            placed = placed.transpose(*DIMS)
        placed = _relabelled(placed, names) if self.rename else placed
        return self._recorded(placed, data, {"unplaced": unplaced})
