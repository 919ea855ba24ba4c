"""Telling groups of subjects apart by their flexible and robust edges."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, suggestion, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.declarations import (
    Bearing,
    Flow,
    Kind,
    option,
)
from pyeegent.core.history import Container
from pyeegent.core.networks import NODES, as_networks, symmetric
from pyeegent.core.recording import coords_along
from pyeegent.core.repeats import first_copies
from pyeegent.decoding import features, scoring
from pyeegent.measures.networks.graphs import extreme_edges


class FlexibilityDecoding(Analysis):
    """Leave-one-out LDA between two groups, from each subject's flexible and robust means.

    In each fold, the edges are chosen from the mean of the training subjects alone (Li et al.).

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    target : str
        The coordinate along `subject` that names the groups.
    share : float
        The share of the edges at each end, as for `FlexibilityAnalysis`.
    numrandomization : int
        Shuffles of the groups for the p-value; 0 for none.
    seed : int
        Seeds the shuffles.

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> nets = xr.concat([pe.simulate.mix_network(200, seed=k) for k in range(8)], "subject")
    >>> flux = pe.VariabilityAnalysis().run(nets)
    >>> flux.coords["age"] = ("subject", ["old", "young"] * 4)
    >>> pe.decoding.FlexibilityDecoding(target="age", numrandomization=0).run(flux).score.shape
    (8,)
    """

    target: str = option(_checks.text, required=True)
    share: float = option(_checks.number(above=0, most=0.5), 0.2)
    numrandomization: int = option(_checks.integer(least=0), 1000)
    seed: int = option(_checks.integer(least=0), 0, bearing=Bearing.INCIDENTAL)

    _flow = Flow(Kind.GROUP, Kind.RESULT, needs=("subject", *NODES), mixes_subjects=True)

    def _reconcile(self, given: set[str]) -> None:
        if not self.numrandomization:
            self._unused("without permutations", "seed")

    def run(self, data: Container) -> xr.Dataset:
        """Decode the variability of edges (subject x channel x channel_to).

        Returns
        -------
        xarray.Dataset
            As from `DecodingAnalysis.run`, over `subject`.
        """
        networks = as_networks(data)
        networks = networks.squeeze(
            [x for x, n in networks.sizes.items() if n == 1 and x != "subject"]
        )
        if networks.dims != ("subject", *NODES):
            raise ValueError(
                f"Expected subject x channel x channel_to, but got {listing(networks.dims)}. Apply "
                "VariabilityAnalysis to each subject, and stack them."
            )
        known = coords_along(networks, "subject")
        if self.target not in known:
            raise ValueError(
                f"target={self.target!r} is not a coordinate along "
                f"subject.{suggestion(self.target, known)} "
                "Add it with assign_coords(name=('subject', values))."
            )
        classes, second = features.two_classes(known[self.target].values, repr(self.target))
        edges = symmetric(np.asarray(networks.values, np.float64))[
            :, *np.triu_indices(networks.shape[-1], 1)
        ]
        if (lacking := (np.isnan(edges) & ~np.isnan(edges).all(axis=0)).any(axis=1)).any():
            raise ValueError(
                f"Subject {listing(networks['subject'].values[lacking])} has NaN edges that "
                "others have "
                "values for. Leave out those subjects, or those channels in all."
            )
        everyone = np.arange(len(edges))
        if (repeats := first_copies(edges) != everyone).any():
            warn(
                f"Subject {listing(networks['subject'].values[repeats])} repeats another, edge for "
                "edge, and so is predicted from itself. Use each subject once."
            )
        folds = [(np.delete(everyone, k), everyone[k : k + 1]) for k in everyone]
        chosen = [extreme_edges(edges[train].mean(axis=0), self.share) for train, _ in folds]
        means = [np.column_stack([edges[:, end].mean(axis=1) for end in ends]) for ends in chosen]
        items = xr.Dataset(coords=known | coords_along(networks))
        result = scoring.decode(
            items,
            classes,
            second,
            folds,
            lambda fold, _: means[fold],
            self.numrandomization,
            self.seed,
        )
        return self._recorded(result, data)
