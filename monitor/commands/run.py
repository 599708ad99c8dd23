from models.methods import DEFAULT_METHOD
from monitor.commands import options as o
from monitor.processes.jobs import AcquisitionJob, AnalysisJob
from monitor.sources.plan import Plan


def run(
    sources: o.Sources,
    model: o.Model = None,
    stages: o.Stages = None,
    save_model: o.SaveModel = None,
    method: o.MethodOption = DEFAULT_METHOD,
    ecg: o.Ecg = None,
    pcg: o.Pcg = None,
    speed: o.Speed = "1",
    out: o.Out = None,
    headless: o.Headless = False,
    bed: o.BedOption = None,
    seed: o.Seed = 0,
) -> None:
    """Monitor live: start acquisition, analysis and the dashboard.

    Without --model, mark stages with the keys or with --stages, and the monitor calibrates as it goes.
    """
    from monitor.processes.viewer import run_monitor

    o.refuse_model_with_stages(model, stages)
    bed = o.own_bed(bed)
    plan = Plan(tuple(sources), o.channel_choice(ecg, pcg), stages, o.parse_speed(speed), seed=seed)
    analysis = AnalysisJob(bed, model, method, o.model_target(save_model, out), out, followed=True)
    run_monitor(AcquisitionJob(bed, plan, followed=True), analysis, headless)
