"""The twin of ``ft_math``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.alignment import align_bins
from pyeegent.core.analysis import Analysis, CfgLike
from pyeegent.core.declarations import Bearing, Flow, Kind, option
from pyeegent.core.history import Container
from pyeegent.core.joins import check_units, joined_attrs, joined_coords
from pyeegent.core.likeness import other_histories, unlike_histories
from pyeegent.core.selection import check_coordinates
from pyeegent.core.times import START
from pyeegent.fieldtrip.cfg import from_matlab_for_spectra
from pyeegent.fieldtrip.expressions import Expression
from pyeegent.fieldtrip.inputs import input_names, parameters_of, require_inputs, with_shared_bins
from pyeegent.fieldtrip.twin import twin
from pyeegent.stats.contrasts import check_contrast
from pyeegent.stats.stacking import on_own_times

_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_FUNCTIONS = ("log10", "log", "abs", "sqrt")
_INPUT = "input"


def _spelt_out(operation: str, count: int) -> str:
    """The formula that a word such as 'subtract' stands for, with this many inputs."""
    if operation not in _OPERATORS and operation not in _FUNCTIONS:
        return operation
    if count == 1:
        return f"x1 {_OPERATORS[operation]} s" if operation in _OPERATORS else f"{operation}(x1)"
    if operation in ("add", "multiply") or (operation in _OPERATORS and count == 2):
        return f" {_OPERATORS[operation]} ".join(f"x{k + 1}" for k in range(count))
    if operation == "log10" and count == 2:
        return "log10(x1 / x2)"
    raise ValueError(
        f"operation={operation!r} cannot take {count} inputs. Write a formula of x1 to x{count}."
    )


def _by_position(parts: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Different trials can only meet by position, as they do in FieldTrip."""
    if not all("trial" in part.indexes for part in parts):
        return list(parts)
    labels = [part["trial"].values for part in parts]
    if len({x.size for x in labels}) > 1 or all(set(x) == set(labels[0]) for x in labels):
        return list(parts)
    warn("The inputs hold different trials, which are matched by position, as in FieldTrip.")
    return [part.assign_coords(trial=np.arange(labels[0].size)) for part in parts]


def _common_coords(parts: Sequence[xr.DataArray], names: Sequence[str]) -> dict[Any, Any]:
    """What holds for all inputs. A difference belongs to neither side's condition."""
    coords = joined_coords([part.expand_dims(_INPUT) for part in parts], names, _INPUT)
    if "time" in parts[0].dims and START in coords and _INPUT in coords[START].dims:
        raise ValueError("The inputs' trials have different times. Align them with Realign first.")
    axes = {dim: parts[0][dim].variable for dim in parts[0].indexes}
    return axes | {name: x for name, x in coords.items() if _INPUT not in x.dims}


class Arithmetic(Analysis, name="ft_math"):
    """A formula, bin by bin."""

    operation: str = option(_checks.text, required=True)
    parameter: tuple[str, ...] | None = option(check_coordinates, bearing=Bearing.SELECTION)
    scalar: float | None = option(_checks.number())
    matrix: bool = option(_checks.flag, False)  # too large for a history, so `run` takes it

    @property
    def _flow(self) -> Flow:
        several = self.matrix or Expression(self.operation).names - {"x1", "s", "m"}
        return Flow(Kind.SEVERAL if several else Kind.EITHER, Kind.EITHER, variables=self.parameter)

    def _reconcile(self, given: set[str]) -> None:
        if self.matrix and self.scalar is not None:
            raise ValueError("Give scalar or matrix, not both.")
        needed = bool(Expression(self.operation).names & {"s", "m"})
        if needed and not self.matrix and self.scalar is None:
            raise ValueError(f"The operation {self.operation} needs scalar, or another input.")
        if not needed and (self.matrix or self.scalar is not None):
            warn(f"As in FieldTrip, scalar and matrix have no effect on {self.operation}.")
            self._set("scalar", None)
            self._set("matrix", False)

    def _of_variable(
        self, parts: Sequence[xr.DataArray], names: Sequence[str], matrix: Any
    ) -> xr.DataArray:
        formula, first = Expression(self.operation), parts[0]
        check_units(parts, names)
        variables = {f"x{k + 1}": x.transpose(*first.dims).values for k, x in enumerate(parts)}
        constant = _shaped_like(matrix, first) if self.matrix else self.scalar
        values = np.array(formula.of(variables | {"s": constant, "m": constant}))
        known = np.logical_and.reduce([np.isfinite(x) for x in variables.values()])
        if lost := int((known & ~np.isfinite(values)).sum()):
            warn(
                f"{self.operation} is NaN or infinite in {lost} bins of {first.name or 'the data'}"
                ", as after a division by 0, or the root or logarithm of a negative number."
            )
        found = xr.DataArray(values, _common_coords(parts, names), first.dims, first.name)
        found.attrs = joined_attrs(parts)
        if not formula.keeps_unit:
            found.attrs.pop("units", None)
            if "chanunit" in found.coords:
                unknown = np.full(found["chanunit"].shape, "unknown")
                found.coords["chanunit"] = (found["chanunit"].dims, unknown)
        return found

    def run(self, data: Container, *others: Container, matrix: Any = None) -> Container:
        """Apply the formula to inputs x1, x2, ... that have the same bins."""
        given, formula = (data, *others), Expression(self.operation)
        names = input_names(given)
        if formula.names - {"s", "m"} != {f"x{k + 1}" for k in range(len(given))}:
            raise ValueError(
                f"The operation must use each input, which are x1 to x{len(given)}, and no other; "
                f"but it uses {listing(sorted(formula.names)) or 'none'}."
            )
        found, aligned = [], []
        for parts in zip(*(parameters_of(x, self.parameter) for x in given), strict=True):
            aligned = align_bins(_by_position(on_own_times(parts)), names)
            found.append(self._of_variable(aligned, names, matrix))
        if len(given) == 2 and "subject" in aligned[0].dims and not formula.is_mean:
            outcome = check_contrast((data, others[0]), (aligned[0], aligned[1]), "subject", True)
        else:
            outcome = unlike_histories(given, names)
        if others:
            outcome |= other_histories(others)
        if isinstance(data, xr.DataArray):
            return self._recorded(found[0], data, outcome)
        result = xr.Dataset({x.name: x for x in found}, attrs=joined_attrs(given))
        return self._recorded(result, data, outcome, parameter=tuple(map(str, result.data_vars)))


def _shaped_like(matrix: Any, values: xr.DataArray) -> np.ndarray:
    if isinstance(matrix, xr.DataArray):
        return align_bins([values, matrix], ["the data", "matrix"])[1].transpose(*values.dims).data
    if np.shape(matrix) != values.shape:
        raise ValueError(
            f"matrix must have the data's shape, {values.shape} over {listing(values.dims)}, but "
            f"has {np.shape(matrix)}."
        )
    return np.asarray(matrix, np.float64)


@twin("channel", "latency", "foilim", "toilim", "keepindividual", "keeptrials")
def ft_math(cfg: CfgLike, *data: Container) -> Container:
    """Arithmetic on one or more results or recordings, bin by bin, called as in MATLAB.

    Parameters
    ----------
    cfg : dict or path
        `operation` is "add", "subtract", "multiply", "divide", "log10", "log", "abs" or "sqrt", or
        a formula of the inputs x1, x2, ... such as ``"(x1-x2)./(x1+x2)"``. It may hold MATLAB's
        operators, comparisons and common functions of single numbers, and is parsed, not
        evaluated. `scalar` or `matrix` is `s` in a formula, and the second operand of a word
        with one input. `parameter` names one or more variables, by default the measure.
    *data : xarray.Dataset or xarray.DataArray, shape (channel, ...)
        Matched by label. Channels and bins that one lacks are left out, with a warning.

    Returns
    -------
    xarray.Dataset or xarray.DataArray, shape (channel, ...)
        Only the variables of `parameter`. The unit is kept by sums, differences and means alone.
        What would be complex in MATLAB is NaN, with a warning.

    Examples
    --------
    >>> import xarray as xr, pyeegent as pe
    >>> first, second = (xr.DataArray([x], {"channel": ["Fz"]}) for x in (3.0, 1.0))
    >>> pe.ft_math({"operation": "(x1-x2)./(x1+x2)"}, first, second).values
    array([0.5])
    """
    require_inputs("ft_math", data)
    options = from_matlab_for_spectra(cfg, *data)
    matrix = options.pop("matrix", None)
    if "value" in options:  # its name in old scripts
        options.setdefault("scalar", options.pop("value"))
    if "operation" in options:
        word = _checks.text("operation", options["operation"]).strip()
        options["operation"] = _spelt_out(word, len(data))
    arithmetic = Arithmetic(options, matrix=matrix is not None)
    return arithmetic.run(*with_shared_bins(data), matrix=matrix)
