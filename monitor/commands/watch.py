from monitor.commands import options as o
from monitor.errors import InputError, say


def watch(bed: o.BedOption = None, headless: o.Headless = False) -> None:
    """The dashboard alone, on a bed that `serve` or `run` analyses.

    Without --bed it takes your one running monitor.
    """
    from monitor.processes.viewer import watch_bed
    from monitor.wire.address import Bed, running_beds

    if bed is None:
        running = running_beds()
        if len(running) > 1:
            raise InputError(f"several beds are running ({', '.join(running)}); choose one with --bed")
        if not running:
            say(f"no monitor is running; waiting for bed {o.DEFAULT_BED}")
        bed = running[0] if running else o.DEFAULT_BED
    watch_bed(Bed(bed), headless)
