"""FieldTrip's filter of line noise."""

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.declarations import option
from pyeegent.kernels.line_noise import level_fitted_band, level_fourier_band, subtract_sinusoids
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.steps import Change, StretchStep, take_off_level

_LEVELLERS = {"neighbour": level_fitted_band, "neighbour_fft": level_fourier_band}
_WIDTHS = ("dftbandwidth", "dftneighbourwidth")


class DFTFilter(StretchStep):
    """Subtract fitted sinusoids, or interpolate the spectrum (Leske and Dalal, 2019).

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    dftfreq : float or list of float
        The frequencies in Hz.
    dftreplace : {"zero", "neighbour", "neighbour_fft"}
        Remove them, or give a band around each the amplitude of its neighbours. The last needs
        stretches of whole cycles.
    dftbandwidth, dftneighbourwidth : list of float
        For each frequency, the Hz on either side that are replaced, and those beyond that serve.
    """

    dftfreq: tuple[float, ...] = option(
        _checks.vector(_checks.number(above=0)), (50.0, 100.0, 150.0)
    )
    dftreplace: str = option(_checks.choice("zero", *_LEVELLERS), "zero")
    dftbandwidth: tuple[float, ...] = option(
        _checks.vector(_checks.number(least=0, most=1e4)), (1.0, 2.0, 3.0)
    )
    dftneighbourwidth: tuple[float, ...] = option(
        _checks.vector(_checks.number(above=0, most=1e4)), (2.0, 2.0, 2.0)
    )

    def _reconcile(self, given: set[str]) -> None:
        if self.dftreplace == "zero":
            self._unused("with dftreplace='zero'", *_WIDTHS)
        elif few := [name for name in _WIDTHS if len(getattr(self, name)) < len(self.dftfreq)]:
            raise ValueError(f"{few[0]} needs a value for each of the {len(self.dftfreq)} dftfreq.")

    def _change(self, fsample: float) -> Change:
        if beyond := [f"{freq:g}" for freq in self.dftfreq if freq >= fsample / 2]:
            warn(
                f"dftfreq holds {listing(beyond)} Hz, but the Nyquist frequency is {fsample / 2:g} "
                "Hz. As in FieldTrip, that acts on its alias, and can undo the removal of another "
                "harmonic. Give only lower frequencies."
            )

        def change(block: Block) -> None:
            level = take_off_level(block)
            if self.dftreplace == "zero":
                subtract_sinusoids(block, self.dftfreq, fsample)
            else:
                for band in zip(
                    self.dftfreq, self.dftbandwidth, self.dftneighbourwidth, strict=False
                ):
                    _LEVELLERS[self.dftreplace](block, *band, fsample)
            block += level

        return change
