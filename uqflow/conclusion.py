"""From a method's finding to the study's outcome."""

from functools import partial

from .analysis.caveats import caveats, run_caveats
from .analysis.counting import PlainSample, Spread
from .analysis.of_finding import summarise
from .data.known import coverage_caveats
from .execution import failures
from .execution.recall import Recall
from .execution.spreading import spread_here
from .methods.protocol import Finding
from .outcome import Outcome
from .study import CheckedStudy


def conclude(study: CheckedStudy, finding: Finding, recall: Recall, spread: Spread | None = None) -> Outcome:
    """Without `spread`, the surrogate is sampled on this machine."""
    problem, law, outputs, runs = study.problem, study.problem.law, recall.scalars, recall.runs
    samples, spread = study.probability_samples, spread or partial(spread_here, study.execution)
    summary = summarise(
        finding.values,
        finding.surrogate,
        finding.space,
        law,
        outputs,
        problem.limit_states,
        problem.seed,
        finding.vectors,
        PlainSample(samples, spread) if samples else None,
    )
    fitted = finding.surrogate is not None
    warnings = [
        *study.caveats(),
        *coverage_caveats(study, runs),
        *finding.warnings,
        *caveats(summary, outputs, finding.warnings),
        *run_caveats(summary, outputs, finding.values, fitted),
    ]
    if recall.tally.failed:
        warnings.insert(0, failures.warning(runs, law.names, fitted=fitted))
    return Outcome(
        method=study.method_name,
        columns=study.inputs.columns,
        names=law.names,
        outputs=outputs,
        finding=finding,
        summary=summary,
        tally=recall.tally,
        warnings=warnings,
        problem=problem,
        runs=runs,
    )
