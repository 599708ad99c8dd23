"""The options that commands share."""

import math
import os
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from models.methods import Method
from monitor.errors import InputError
from monitor.sources.plan import ChannelChoice

DEFAULT_BED = "default"
MIN_SPEED = 0.01

Sources = Annotated[
    list[str],
    Argument(
        metavar="SOURCE...",
        help="WFDB (.hea), WAV or FLAC files, in order; A+B for two files recorded together; or sim:stress.",
    ),
]
Ecg = Annotated[
    str | None,
    Option("--ecg", metavar="CHANNEL", help="The ECG: a name, an index from 0, or none. Found by name if left out."),
]
Pcg = Annotated[
    list[str] | None,
    Option("--pcg", metavar="CHANNEL", help="The heart sound, likewise. Repeat it for up to four channels."),
]
Stages = Annotated[
    str | None, Option("--stages", metavar="CSV", help="Stages to learn, as rows of file,start_s,end_s,label,level.")
]
Model = Annotated[str | None, Option("--model", metavar="MODEL", help="Label beats with this saved patient model.")]
SaveModel = Annotated[
    str | None,
    Option("--save-model", metavar="MODEL", help="Where the model goes when calibration ends."),
]
MethodOption = Annotated[Method, Option("--method", help="The classifier to calibrate.")]
Speed = Annotated[str, Option("--speed", metavar="N|max", help="Times real time; max is as fast as the analysis goes.")]
Out = Annotated[str | None, Option("--out", metavar="CSV", help="Write the beat table here.")]
Headless = Annotated[bool, Option("--headless", help="Write JSON Lines instead of showing the dashboard.")]
Seed = Annotated[int, Option("--seed", metavar="N", min=0, help="The simulator's random seed.")]
BedOption = Annotated[
    str | None,
    Option("--bed", metavar="BED", help="Where the sockets are: a name private to you, or tcp://127.0.0.1:PORT."),
]


def channel_choice(ecg: str | None, pcg: list[str] | None) -> ChannelChoice:
    return ChannelChoice(ecg, tuple(pcg or ()))


def parse_speed(text: str) -> float | None:
    """`None` is `max`."""
    if text.casefold() == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not MIN_SPEED <= speed < math.inf:
        raise InputError(f"--speed {text} is not a speed; give a number from {MIN_SPEED} up, or max")
    return speed


def own_bed(bed: str | None) -> str:
    """A name that no other monitor on this machine has, unless the user chose one."""
    return bed or f"run-{os.getpid()}"


def model_target(save_model: str | None, out: str | None) -> str:
    """A calibration is always saved: where the user says, or in this folder under a new name."""
    if out and save_model and Path(out).resolve() == Path(save_model).resolve():
        raise InputError(f"--out and --save-model both name {out}; give each its own file")
    return save_model or f"s1mon-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}.model"


def refuse_model_with_stages(model: str | None, stages: str | None) -> None:
    if model and stages:
        raise InputError("--model is frozen and cannot learn --stages; leave one out (--save-model names a new model)")
