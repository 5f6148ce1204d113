"""From a method's finding to the study's outcome."""

from .analysis.caveats import caveats
from .analysis.of_finding import summarise
from .data.known import coverage_caveats
from .execution import failures
from .execution.recall import Recall
from .methods.protocol import Finding
from .outcome import Outcome
from .study import CheckedStudy


def conclude(study: CheckedStudy, finding: Finding, recall: Recall) -> Outcome:
    problem, law, outputs, runs = study.problem, study.problem.law, recall.scalars, recall.runs
    summary = summarise(
        finding.values,
        finding.surrogate,
        finding.space,
        law,
        outputs,
        problem.limit_states,
        problem.seed,
        finding.vectors,
    )
    warnings = [
        *study.caveats(),
        *coverage_caveats(study, runs),
        *finding.warnings,
        *caveats(summary, outputs, finding.warnings),
    ]
    if recall.tally.failed:
        warnings.insert(0, failures.warning(runs, law.names, fitted=finding.surrogate is not None))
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
