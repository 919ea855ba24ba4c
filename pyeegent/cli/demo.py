"""``pyeegent demo``."""

from pathlib import Path

from pyeegent import simulate
from pyeegent.analysis.entropy.analysis import EntropyAnalysis
from pyeegent.cli.writing import check_outputs, write_result


def run_demo(output: str, plot: str | None) -> None:
    """Simulate a task, analyse it, and draw the planted change."""
    picture = plot or str(Path(output).with_suffix(".png"))
    check_outputs(output, picture)
    title = "Simulated task: frontal channels turn more irregular from 0.1 to 0.7 s"
    print(title)
    analysis = EntropyAnalysis(toi="-0.7:0.05:1.2", timescales=range(1, 21))
    result = analysis.run(simulate.irregularity_task(seed=0))
    before, during = result["sampen"].sel(channel="Fz", scale=1, time=[-0.4, 0.4]).values
    print(f"Sample entropy at Fz, scale 1: {before:.2f} at -0.4 s, {during:.2f} at 0.4 s")
    write_result(result, output, picture, channel="Fz", title=title)
