"""What the tests of all formats look at."""

import numpy as np

import pyeegent as pe
from pyeegent.core.recording import split_trials


def pieces(data):
    """Each piece's start and its number of samples."""
    trials, starts = split_trials(data)
    return [(round(float(t), 6), x.shape[1]) for t, x in zip(starts, trials, strict=True)]


def joined(data):
    """All samples, back to back."""
    return np.hstack(split_trials(data)[0])


def events(file, *columns, **options):
    table = pe.read_events(file, **options).round(6)
    return list(table[["onset", "value", *columns]].itertuples(index=False, name=None))
