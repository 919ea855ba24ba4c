"""A study's report: one HTML file that needs no other."""

import base64
import io
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from itertools import pairwise
from typing import Any

import xarray as xr

from pyeegent import plot
from pyeegent._messages import collecting, warn
from pyeegent._version import __version__
from pyeegent.core.analysis import show_option
from pyeegent.core.history import Container, history
from pyeegent.core.networks import NODES
from pyeegent.core.results import ENTROPIES
from pyeegent.core.selection import pick_channels
from pyeegent.core.times import on_one_axis, shares_time
from pyeegent.plot import figures, means
from pyeegent.study.jobs import Job, record_of

_MOST_FIGURES, _MOST_SAMPLES = 8, 5000
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .3rem .7rem; border-top: 1px solid #ddd }
td { white-space: pre-line; overflow-wrap: anywhere } td:first-child { white-space: nowrap }
figure { margin: 1.5rem 0 } figcaption { font-weight: bold } img { max-width: 100% }
"""


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<h2>{title}</h2>\n<table>\n{line('th', header)}{body}</table>\n" if body else ""


def _trial_row(result: Container) -> tuple[str, str]:
    """How many trials were kept, and which went at which step."""
    counts = [(name, count) for name, count in record_of(result)["trials"] if count is not None]
    changes = [f"{name}: {a} to {b}" for (_, a), (name, b) in pairwise(counts) if a != b]
    for step in history(result):
        changes += [
            f"{step.name} left out trial {trial}" for trial in step.outcome.get("left_out", ())
        ]
        changes += [
            "trial {trial}: {reason} of {value:.3g} in {channel}".format(**row)
            for row in step.outcome.get("rejected", ())
        ]
    return (str(counts[-1][1]) if counts else ""), "\n".join(changes)


def _mean(values: xr.DataArray, kept: Sequence[Hashable]) -> xr.DataArray:
    """The mean over all other dimensions, in which each subject counts once."""
    if "time" in kept:
        values = on_one_axis(values, "A mean over trials and subjects")
    if "trial" in values.dims:
        # One subject's third trial has nothing to do with another's, and may be only padding.
        each = [values.isel(subject=[k]) for k in range(values.sizes["subject"])]
        # Nor have their times, if each trial has its own.
        within = ["trial"] if shares_time(values) else ["trial", *{"time"} & set(values.dims)]
        values = xr.concat(
            [means.mean_over(x, within) for x in each],
            "subject",
            coords="minimal",
            compat="override",
            join="exact",
        )
    return means.mean_over(values, [dim for dim in values.dims if dim not in kept])


def _of_mean(draw: Callable[[xr.DataArray], Any], values: xr.DataArray, *kept: Hashable) -> Any:
    if draw in (plot.overview, plot.scalp_map) and "channel" in values.dims:
        # A flat eye channel, which is not drawn, must not cost a subject.
        values = values.isel(channel=pick_channels(values, means.scalp_channels(values)))
    return draw(_mean(values, kept))


def _time_course(values: xr.DataArray) -> Any:
    """A long recording would take minutes and gigabytes to draw, and show only a blur."""
    if (length := values.sizes.get("time", 0)) > _MOST_SAMPLES:
        warn(f"The figure shows only the first {_MOST_SAMPLES:,} of {length:,} samples.")
        values = values.isel(time=slice(_MOST_SAMPLES))
    return _of_mean(plot.time_course, values, "channel", "time")


def _by_subject(values: xr.DataArray) -> Any:
    """One value a subject, as dots."""
    figure, ax = figures.canvas(None)
    ax.plot(values.values, "o")
    ax.set_xticks(range(values.size), map(figures.literal, values["subject"].values), rotation=90)
    ax.set(xlabel="Subject", ylabel=figures.caption(values))
    return figure


def _drawings(result: Container) -> Iterator[Callable[[], Any]]:
    """The figures that suit a result, of the mean over all that they do not show."""
    variables = result.data_vars if isinstance(result, xr.Dataset) else {"avg": result}
    for name, values in variables.items():
        if name in ENTROPIES:
            further = [
                x for x in values.dims if x not in ("subject", "trial", "channel", "scale", "time")
            ]
            yield partial(_of_mean, plot.overview, values, "channel", "scale", "time", *further[:1])
        elif name == "powspctrm" and "freq" in values.dims and "time" not in values.dims:
            further = [x for x in values.dims if x not in ("subject", "trial", "channel", "freq")]
            yield partial(_of_mean, plot.overview, values, "channel", "freq", *further[:1])
        elif name == "weight":
            yield partial(_of_mean, plot.adjacency_matrix, values, *NODES)
        elif name == "avg":
            yield partial(_time_course, values)
        elif name in ("powspctrm", "sd", "strength"):
            yield partial(_of_mean, plot.scalp_map, values, "channel")
        elif name in (
            "accuracy",
            "clustering",
            "path_length",
            "global_efficiency",
            "local_efficiency",
        ):
            yield partial(_of_mean, _by_subject, values, "subject")


def _figures(gathered: Container, fields: Sequence[str]) -> Iterator[str]:
    import matplotlib.pyplot as plt

    split = next((name for name in fields if name != "subject"), None)
    parts = (
        {f", {split} {x}": gathered.sel({split: x}) for x in gathered[split].values}
        if split
        else {"": gathered}
    )
    drawings = [(words, draw) for words, part in parts.items() for draw in _drawings(part)]
    for words, draw in drawings[:_MOST_FIGURES]:
        caption = escape(f"All {gathered.sizes['subject']} subjects{words}")
        before, picture = set(plt.get_fignums()), io.BytesIO()
        try:
            with collecting() as said, plt.ioff():
                draw().savefig(picture, format="png", dpi=90)
        except ValueError as error:  # such as channels without positions
            yield f"<p>{caption}: no figure. {escape(str(error))}</p>\n"
        else:
            source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
            yield f"<figure><figcaption>{caption}{', but see below' if said else ''}</figcaption>"
            yield f'<img alt="{caption}" src="{source}">'
            yield from (f"<p>{escape(text)}</p>" for text in dict.fromkeys(said))
            yield "</figure>\n"
        finally:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)


def render(
    title: str,
    steps: Sequence[tuple[str, Mapping[str, Any]]],
    jobs: Sequence[Job],
    results: Mapping[str, Container],
    gathered: Container | None,
    failed: Mapping[str, str],
    warnings: Sequence[str],
) -> str:
    """The page. `results` and `failed` go by the jobs' names."""
    done = [(job, results[job.name]) for job in jobs if job.name in results]
    notes = [(job.name, text) for job, result in done for text in record_of(result)["warnings"]]
    options = [
        (name, ", ".join(f"{key}={show_option(value)}" for key, value in settings.items()))
        for name, settings in steps
    ]
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        f"<title>{escape(title)}</title>",
        f"<style>{_STYLE}</style></head><body>\n<h1>{escape(title)}</h1>\n",
        f"<p>{len(done)} of {len(jobs)} recordings have a result. pyeegent {__version__}.</p>\n",
        _table("Failures", ["What", "Cause"], failed.items()),
        *(
            []
            if gathered is None
            else ["<h2>Figures</h2>\n", *_figures(gathered, list(jobs[0].fields))]
        ),
        _table("Steps", ["Step", "Options"], options),
        _table(
            "Recordings",
            ["Recording", "File", "Trials kept", "Changes in trials"],
            ((job.name, job.file.name, *_trial_row(result)) for job, result in done),
        ),
        _table("Warnings", ["Where", "Warning"], [*notes, *(("gathering", x) for x in warnings)])
        or "<h2>Warnings</h2>\n<p>None.</p>\n",
        "</body></html>\n",
    ]
    return "".join(parts)
