from monitor.commands import options as o
from monitor.processes.jobs import AnalysisJob
from monitor.processes.signals import stop_on_signals


def serve(
    model: o.Model = None,
    save_model: o.SaveModel = None,
    method: o.MethodOption = None,
    representation: o.RepresentationOption = None,
    distance: o.DistanceOption = None,
    classifier: o.Classifier = None,
    reject_noisy: o.RejectNoisy = False,
    out: o.Out = None,
    bed: o.BedOption = o.DEFAULT_BED,
) -> None:
    """The analysis process alone: take samples from `acquire`, publish events."""
    from monitor.processes import analysis

    recipe = o.recipe(model, method, representation, distance, classifier, reject_noisy)
    job = AnalysisJob(bed or o.DEFAULT_BED, model, recipe, o.model_target(save_model, out), out)
    analysis.serve(job, stop_on_signals())
