from models.methods import DEFAULT_METHOD
from monitor.commands import options as o
from monitor.processes.jobs import AnalysisJob
from monitor.processes.signals import stop_on_signals


def serve(
    model: o.Model = None,
    save_model: o.SaveModel = None,
    method: o.MethodOption = DEFAULT_METHOD,
    out: o.Out = None,
    bed: o.BedOption = o.DEFAULT_BED,
) -> None:
    """The analysis process alone: take samples from `acquire`, publish events."""
    from monitor.processes import analysis

    job = AnalysisJob(bed or o.DEFAULT_BED, model, method, o.model_target(save_model, out), out)
    analysis.serve(job, stop_on_signals())
