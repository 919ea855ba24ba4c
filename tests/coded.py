"""Recordings whose samples say which session, trial, channel and moment they belong to."""

import numpy as np

import pyeegent as pe
from tests.signals import TEN_TWENTY

FSAMPLE = 100
CHANNELS = TEN_TWENTY[2:17:2]
SLOT = 300  # samples of the session for each trial, whose time 0 lies in the middle
_PER_CHANNEL, _PER_SESSION = 10_000, 100_000
# They lie as on a cap, so that naming that cap moves none.
_POINTS = pe.channel_positions(
    pe.preprocessing.SetCap(cap="biosemi64").run(pe.from_array(np.eye(8), FSAMPLE, CHANNELS))
)


def coded(session=1, starts=(-50,) * 4, lengths=(120,) * 4, off_grid=0.0):
    """Trials that begin `starts` samples from their zero, plus `off_grid` of a sample."""
    homes = np.arange(len(starts))
    firsts = homes * SLOT + SLOT // 2 + np.array(starts)
    rows = session * _PER_SESSION + _PER_CHANNEL * np.arange(len(CHANNELS))[:, None]
    trials = [rows + first + np.arange(n) for first, n in zip(firsts, lengths, strict=True)]
    info = {
        "onset": (homes * SLOT + SLOT // 2 - off_grid) / FSAMPLE,
        "session": np.full(homes.size, session),
        "home": homes,
        "condition": np.where(homes % 2, "odd", "even"),
        "rt": 0.1 + homes / 20,
    }
    tmin = (np.array(starts) + off_grid) / FSAMPLE
    return pe.from_array(
        trials, FSAMPLE, CHANNELS, tmin, trialinfo=info, chanunit="uV", position=_POINTS.values
    )


def assert_truthful(data):
    """Each label of each sample agrees with what the sample says of itself."""
    if "trial" not in data.dims:
        data = data.expand_dims("trial")
    present = data.notnull()
    assert present.any()
    codes = data.fillna(0).round()
    assert abs(data - codes).max() < 1e-3
    moment = codes % _PER_CHANNEL
    home = moment // SLOT

    def holds(claim, name):
        assert (claim | ~present).all(), name

    stated = data.channel.copy(data=[CHANNELS.index(x) for x in data.channel.values])
    holds(codes % _PER_SESSION // _PER_CHANNEL == stated, "channel")
    np.testing.assert_allclose(
        data.x, _POINTS.sel(channel=data.channel.values, axis="x"), atol=1e-7
    )
    assert (data.chanunit == "uV").all() and (data.chantype == "eeg").all()
    holds(data.session == codes // _PER_SESSION, "session")
    holds(data.home == home, "home")
    holds((data.condition == "odd") == (home % 2 == 1), "condition")
    holds(abs(data.rt - 0.1 - home / 20) < 1e-9, "rt")
    own = data.time + data.coords.get("trial_start", 0)
    clocks = [data[name] for name in ("onset", "source_onset") if name in data.coords]
    assert clocks, "the onsets were lost"
    for zero in clocks:
        holds(abs((zero + own) * FSAMPLE - moment) < 0.02, zero.name)
