"""The command's arguments, and how it reports trouble."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from pyeegent._version import __version__
from pyeegent.cli.output import printable
from pyeegent.io.endings import ENDINGS

_ENTROPY_FLAGS = {
    "method": "sampen (default), permen or fuzzen",
    "toi": "window centres in s, such as -0.2:0.05:0.6; 'none' pools whole trials. Default: "
    "across the trials if they share a time axis, else none",
    "timwin": "window length in s (0.5)",
    "timescales": "scales in samples, such as 1:42 (all that work, up to 42)",
    "m": "pattern length (2)",
    "r": "radius as a share of the SD (0.5)",
    "tolerance": "absolute radius, in place of -r",
    "recompute_r": "perscale_toi_sp (default), perscale_toi, per_scale or per_toi",
    "coarsegrainmethod": "filtskip (default) or pointavg",
    "filtmethod": "lp (default), hp, bp or no",
    "polyremoval": "order of the trend removed from each trial (0); -1 for none",
    "minsamples": "fewest pooled samples for a bin (100)",
    "channel": "labels, types, wildcards and exclusions, such as EEG -Fp1 (all)",
    "trials": "positions that count from 0, such as 0:39 (all)",
    "groupby": "a trial coordinate, for one result a condition; 'info' lists them",
    "backend": "auto (default), numba, numpy or cupy",
    "n_jobs": "threads (all cores)",
}
_LISTS = ("toi", "timescales", "channel", "trials")


def _spellings(option: str) -> list[str]:
    short = [f"-{option}"] if len(option) == 1 else []
    return list(dict.fromkeys([*short, f"--{option}", f"--{option.replace('_', '-')}"]))


def _build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pyeegent", description="Entropy and networks of EEG.")
    parser.add_argument("--version", action="version", version=f"pyeegent {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{demo,info,entropy,run,gpu}")

    def command(name: str, run: str, summary: str, reads: bool = True) -> argparse.ArgumentParser:
        """`run` names the function here that does the work, so that help need not import it."""
        # Abbreviations would stop working as soon as a new flag shares their start.
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        if reads:
            added.add_argument("file", metavar="FILE", help=", ".join(ENDINGS))
            added.add_argument("--variable", help="one of several structures or streams in FILE")
            added.add_argument(
                "--fsample", metavar="HZ", type=float, help="the rate of a plain matrix"
            )
            added.add_argument(
                "--orientation",
                metavar="AXES",
                help="the axes of a plain matrix, such as chan_time, time_chan or rpt_chan_time",
            )
        return added

    demo = command("demo", "demo.run_demo", "analyse a simulated task, and draw it", reads=False)
    demo.add_argument("-o", "--output", metavar="OUT.h5", default="pyeegent_demo.h5")
    demo.add_argument("--plot", metavar="OUT.png", help="default: beside the result")
    command("info", "info.run_info", "describe a recording or a result")
    compute = command("entropy", "entropy.run_entropy", "compute multiscale entropy")
    compute.add_argument("-o", "--output", metavar="OUT.h5", required=True, help="the result")
    compute.add_argument("--plot", metavar="OUT.png", help="also draw an overview")
    compute.add_argument("--cfg", metavar="FILE.yaml", help="any options; flags override them")
    for option, summary in _ENTROPY_FLAGS.items():
        many: dict[str, Any] = {"nargs": "+", "action": "extend"} if option in _LISTS else {}
        compute.add_argument(*_spellings(option), dest=option, metavar="X", help=summary, **many)
    compute.add_argument(
        "--keeptrials", action="store_const", const=True, help="one result a trial"
    )
    whole = command("run", "study.run_study", "run a study over many recordings", reads=False)
    whole.add_argument("study", metavar="STUDY.yaml")
    whole.add_argument("--dry-run", action="store_true", help="check the study, and list its work")
    whole.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    whole.add_argument(*_spellings("n_jobs"), metavar="N", type=int, help="threads (all cores)")
    command("gpu", "gpu.run_gpu", "check a GPU's results and times against the CPU's", reads=False)
    return parser


def _attach_list_values(arguments: Sequence[str]) -> list[str]:
    """Write list values as --flag=value, since argparse takes -0.2:0.1:0.6 and -Fp1 for flags."""
    attached: list[str] = []
    flag = None
    for argument in arguments:
        if flag and not re.fullmatch(r"--.*|-[homr]", argument):
            if attached[-1] == flag:
                attached.pop()
            attached.append(f"{flag}={argument}")
        else:
            flag = argument if argument in [f"--{name}" for name in _LISTS] else None
            attached.append(argument)
    return attached


def _report(kind: str, message: object) -> None:
    print(printable(f"pyeegent: {kind}: {message}"), file=sys.stderr)


def _run(run: str, **options: Any) -> int:
    module, function = run.split(".")
    work = getattr(import_module(f"pyeegent.cli.{module}"), function)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *place, **further: _report("warning", message)
        return work(**options) or 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 1 after bad input, or 130 after Ctrl-C."""
    given = sys.argv[1:] if arguments is None else arguments
    options = vars(_build_parser().parse_args(_attach_list_values(given)))
    try:
        return _run(**options)
    except (ValueError, TypeError, OSError) as error:
        _report("error", error)
        return 1
    except MemoryError:
        _report("error", "out of memory. Choose fewer channels, trials or windows.")
        return 1
    except KeyboardInterrupt:
        _report("stopped", "interrupted; no file was left half written.")
        if arguments is None:  # as the command, do not wait for a thread that is compiling
            sys.stdout.flush()
            os._exit(130)
        return 130
