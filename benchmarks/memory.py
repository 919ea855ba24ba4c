"""Memory: a long recording in a study, and each step beside its result.

    python benchmarks/memory.py [--minutes 60] [--format bdf vhdr] [--then ...] [--no-whole]

At full size the files take up to 7 GB of the temporary folder, and the whole computation 16 GB of
memory. `--no-whole` leaves that out.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import describe_machine, peak_megabytes

import pyeegent as pe
from pyeegent import preprocessing as pre

FSAMPLE = 2000
THEN = {
    "nothing": [],
    "rereference": [pre.Rereference()],
    "entropy": [pe.EntropyAnalysis(method="permen", timescales=[1, 2])],
}


def digits(channels: int, seconds: int) -> Iterator[np.ndarray]:
    """Noise on an offset, as channel x time, a second at a time."""
    rng = np.random.default_rng(0)
    offsets = rng.integers(-9000, 9000, (channels, 1))
    for _ in range(seconds):
        yield (offsets + rng.integers(-500, 500, (channels, FSAMPLE))).astype("<i4")


def write_bdf(file: Path, channels: int, seconds: int) -> None:
    def fields(width: int, *values: object) -> str:
        return "".join(str(value).ljust(width) for value in values)

    header = fields(80, "", "") + fields(8, "01.01.20", "00.00.00", 256 * (channels + 1))
    header += fields(44, "24BIT") + fields(8, seconds, 1) + fields(4, channels)
    header += fields(16, *(f"E{k + 1}" for k in range(channels)))
    ranges = [(8, limit) for limit in (-262144, 262143, -8388608, 8388607)]
    for width, value in (80, ""), (8, "uV"), *ranges, (80, ""), (8, FSAMPLE), (32, ""):
        header += fields(width, *[value] * channels)
    with file.open("wb") as stream:
        stream.write(b"\xffBIOSEMI" + header.encode())
        for second in digits(channels, seconds):
            stream.write(second.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


def write_vhdr(file: Path, channels: int, seconds: int) -> None:
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        f"DataFile={file.stem}.eeg",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={channels}",
        f"SamplingInterval={1e6 / FSAMPLE:g}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{k + 1}=E{k + 1},,0.1,uV" for k in range(channels)),
    ]
    file.write_text("\n".join(lines), "utf-8")
    with file.with_suffix(".eeg").open("wb") as stream:
        for second in digits(channels, seconds):
            stream.write(second.T.astype("<f4").tobytes())


WRITERS = {"bdf": write_bdf, "vhdr": write_vhdr}


def job(way: str, file: str, then: str, rate: str) -> None:
    """Run in a process of its own, whose peak it prints."""
    steps = [pre.Filter(hpfreq=0.5, lpfreq=100), pre.Resample(resamplefs=rate), *THEN[then]]
    path = Path(file)
    if way == "study":
        pattern = path.with_stem("s{subject}")
        if (
            failed := pe.Study(recordings=pattern, steps=steps, output=path.parent / then)
            .run()
            .failed
        ):
            sys.exit(str(failed))
    else:
        data = pe.read(path)
        for step in steps:
            data = step.run(data)
        pe.save(data, path.with_name("whole.h5"))
    print(peak_megabytes())


def measure(way: str, *arguments: object) -> str:
    start, command = time.perf_counter(), [sys.executable, __file__, "--job", way]
    peak = float(subprocess.check_output([*command, *map(str, arguments)]))
    return f"{way} {peak / 1000:.2f} GB in {time.perf_counter() - start:.0f} s"


def long_recording(ending: str, given: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"s1.{ending}")
        WRITERS[ending](file, given.channels, round(60 * given.minutes))
        for then in given.then:
            line = f"{ending}, then {then}: {measure('study', file, then, given.rate)}"
            if not given.no_whole:
                line += f"; {measure('whole', file, then, given.rate)}"
                found = pe.load(Path(folder, then, "recordings", "subject-1.h5"))
                del found.attrs["study"]
                if not found.identical(pe.load(Path(folder, "whole.h5"))):
                    sys.exit(f"{line}; the results DIFFER")
                line += "; identical, history included"
            print(line, flush=True)


def ratio(work: Callable[[], Any], size: int | None = None) -> float:
    """The most that is allocated at once, over the size of the result's samples."""
    work()  # imports are no part of it
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (size or result.nbytes)


def ratios(channels: int, seconds: int) -> dict[str, float]:
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for ending, write in WRITERS.items():
            write(file := Path(folder, f"s1.{ending}"), channels, seconds)
            found[f"read {ending}"] = ratio(partial(pe.read, file))
        data = pe.read(file)
        found["save"] = ratio(partial(pe.save, data, Path(folder, "saved.h5")), data.nbytes)
    steps = [
        pre.Filter(hpfreq=0.5, lpfreq=100),
        pre.HarmonicWaveletFilter(bpfreq=(1, 42)),
        pre.Resample(resamplefs=250),
        *(pre.Detrend(polyorder=order) for order in (0, 1, 2)),
        pre.SVDDetrend(timwin=0.01),
        pre.WaveletDenoise(),
        pre.Baseline(baselinewindow=(0, 1)),
        pre.SelectData(channel="-E1", latency=(0, seconds / 2)),
        pre.DefineTrials(events={"onset": np.arange(1, seconds - 1, 3)}, prestim=1, poststim=1),
        pre.CutPieces(length=2),
        pre.Realign(zero=1),
    ]
    for step in steps:
        order = f", order {step.polyorder}" if isinstance(step, pre.Detrend) else ""
        found[type(step).__name__ + order] = ratio(partial(step.run, data))
    cfg = {"hpfilter": "yes", "hpfreq": 1, "detrend": "yes", "demean": "yes"}
    return found | {"ft_preprocessing": ratio(partial(pe.ft_preprocessing, cfg, data))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--channels", type=int, default=128)
    parser.add_argument("--rate", type=float, default=250, help="after resampling, in Hz")
    parser.add_argument("--format", nargs="*", choices=WRITERS, default=list(WRITERS))
    parser.add_argument("--then", nargs="+", choices=THEN, default=["nothing"])
    parser.add_argument("--no-whole", action="store_true")
    parser.add_argument("--no-ratios", action="store_true")
    parser.add_argument("--job", nargs=4, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.job:
        job(*given.job)
        return
    print(describe_machine())
    if not given.no_ratios:
        few, many = ratios(8, 300), ratios(64, 60)
        print(f"{'peak over result':24} 8 channels  64 channels")
        for name in few:
            print(f"{name:24} {few[name]:10.2f} {many[name]:12.2f}", flush=True)
    print(f"{given.channels} channels, {given.minutes:g} min, {FSAMPLE} to {given.rate:g} Hz")
    for ending in given.format:
        long_recording(ending, given)


if __name__ == "__main__":
    main()
