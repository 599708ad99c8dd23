from pathlib import Path
from typing import Annotated

from typer import Option

from models.methods import DEFAULT_METHOD
from monitor.commands import options as o
from monitor.errors import InputError, printable, say
from monitor.sources.plan import Plan


def calibrate(
    stages: Annotated[str, Option(metavar="CSV", help="The stages, as rows of file,start_s,end_s,label,level.")],
    out: Annotated[str, Option(metavar="MODEL", help="Write the patient model here.")],
    method: o.MethodOption = DEFAULT_METHOD,
    ecg: o.Ecg = None,
    pcg: o.Pcg = None,
) -> None:
    """Fit a patient model on the recordings that a stages file names."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from monitor.engine.engine import Engine
    from monitor.engine.offline import run_offline
    from monitor.events import Calibration
    from monitor.output.model_store import check_model_target, save_model
    from monitor.sources.opening import open_sources

    check_model_target(Path(out))
    sources = open_sources(Plan(channels=o.channel_choice(ecg, pcg), stages=stages))
    engine = Engine(method=method, refit=False)
    *_, report = (event for event in run_offline(engine, sources) if isinstance(event, Calibration))
    model = engine.calibrator.model
    if model is None:
        raise InputError(f"{engine.calibrator.shortfall()}; mark longer stages, or check --ecg and --pcg")
    save_model(model, Path(out))

    beats = {progress.stage: progress.beats for progress in report.stages}
    table = Table("stage", "level", "beats", box=None, pad_edge=False)
    for stage in dict.fromkeys(span.stage for source in sources for span in source.stream.marks):
        table.add_row(Text(stage.label), str(stage.level), str(beats.get(stage, 0)))
        if stage not in model.stages:
            say(f"stage {stage.label} is left out: {beats.get(stage, 0)} good beats, and {report.needed} are needed")
    console = Console()
    console.print(table)
    console.print(Text(f"The model is saved as {printable(out)}"), soft_wrap=True)
