"""Which sources the user asked for. Light to import."""

from msgspec import Struct


class ChannelChoice(Struct, frozen=True):
    """The `--ecg` and `--pcg` options: a name, an index or `none`. What is left out is found by name."""

    ecg: str | None = None
    pcg: tuple[str, ...] = ()


class Plan(Struct, frozen=True):
    """Without `names`, the recordings are those of the stages file. `self_marking` has the simulator mark stages."""

    names: tuple[str, ...] = ()
    channels: ChannelChoice = ChannelChoice()
    stages: str | None = None
    speed: float | None = None
    calibration_speed: float | None = None
    seed: int = 0
    self_marking: bool = False
