"""Signal detection theory."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from pyeegent import _checks
from pyeegent._messages import listing, suggestion
from pyeegent.core.selection import check_coordinates
from pyeegent.core.text import PathLike
from pyeegent.io.tables.reader import read_table


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise ValueError(
            f"The table has no column {name!r}.{suggestion(name, table)} It has {listing(table)}."
        )
    if (gaps := table[name].isna()).any():
        raise ValueError(
            f"The column {name!r} is empty in {gaps.sum()} trials. Fill them in, or leave them "
            f"out with table.dropna(subset={name!r})."
        )
    return table[name]


def _yes_or_no(table: pd.DataFrame, name: str) -> pd.Series:
    column = _column(table, name)
    try:
        meanings = {x: _checks.flag(f"Each value of {name!r}", x) for x in column.unique()}
    except ValueError as error:
        raise ValueError(f"{error} Recode it, as in table[{name!r}] == the code for yes.") from None
    return column.map(meanings).astype(bool)


def signal_detection(
    trials: pd.DataFrame | PathLike,
    *,
    signal: str = "signal",
    response: str = "response",
    groupby: str | Sequence[str] = "subject",
    correction: str = "half",
) -> pd.DataFrame:
    """Criterion and sensitivity from a table of yes-or-no trials.

    With H the hit rate and F the false-alarm rate, d' = z(H) - z(F) and the criterion is
    -(z(H) + z(F)) / 2. A lower criterion is a more liberal bias.

    Parameters
    ----------
    trials : pandas.DataFrame or path
        One row a trial. A file is read by `read_table`.
    signal, response : str
        The columns that say whether a target was there, and whether the answer was yes. They
        hold booleans, 1 and 0, or "yes" and "no".
    groupby : str or list of str
        The columns, such as subject and condition, each combination of which gets a row.
    correction : {"half", "loglinear", "none"}
        For rates of 0 and 1, whose z is infinite. "half" moves only those rates, by half a
        trial. "loglinear" turns every k of n into (k + 0.5) / (n + 1). "none" refuses them.

    Returns
    -------
    pandas.DataFrame
        Indexed by `groupby`: `criterion` and `dprime` (in SDs), the uncorrected `hit_rate` and
        `false_alarm_rate`, and the counts `targets` and `nontargets`.

    Examples
    --------
    >>> import pandas as pd, pyeegent as pe
    >>> trials = {"subject": "s01", "signal": [1, 1, 1, 1, 0, 0], "response": [1, 1, 1, 0, 1, 0]}
    >>> pe.stats.signal_detection(pd.DataFrame(trials)).loc["s01", :"dprime"].round(2).tolist()
    [-0.34, 0.67]
    """
    correction = _checks.choice("half", "loglinear", "none")("correction", correction)
    table = trials if isinstance(trials, pd.DataFrame) else read_table(trials)
    table = table.reset_index(drop=any(x is None or x in table for x in table.index.names))
    if table.empty:
        raise ValueError("The table has no trials. Check your selection.")
    keys = [_column(table, name) for name in check_coordinates("groupby", groupby)]
    present = _yes_or_no(table, _checks.text("signal", signal))
    yes = _yes_or_no(table, _checks.text("response", response))
    kinds = {"targets": present, "nontargets": ~present}
    counts = pd.DataFrame(kinds).groupby(keys).sum()
    answers = pd.DataFrame({name: kind & yes for name, kind in kinds.items()}).groupby(keys).sum()
    for name in kinds:
        if (absent := counts[name] == 0).any():
            raise ValueError(
                f"There are no {name} for {listing(counts.index[absent])}, so there is no rate. "
                "Group by less, or leave those trials out."
            )
    rates = answers / counts
    if correction == "none" and (extreme := rates.isin([0, 1]).any(axis=1)).any():
        raise ValueError(
            f"A rate is 0 or 1 for {listing(counts.index[extreme])}, which makes z infinite. Use "
            "correction='half' or 'loglinear'."
        )
    k, n = answers.to_numpy(float), counts.to_numpy(float)
    corrected = (k + 0.5) / (n + 1) if correction == "loglinear" else np.clip(k, 0.5, n - 0.5) / n
    hits, false_alarms = scipy.stats.norm.ppf(corrected).T
    measures = {
        "criterion": -(hits + false_alarms) / 2,
        "dprime": hits - false_alarms,
        "hit_rate": rates["targets"],
        "false_alarm_rate": rates["nontargets"],
    }
    return pd.DataFrame(measures, counts.index).join(counts)
