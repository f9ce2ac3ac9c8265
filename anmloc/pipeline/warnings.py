"""The findings of all stages and stations, as a result's warnings."""

from __future__ import annotations

from collections.abc import Sequence

from anmloc.geometry.locate import Geometry
from anmloc.geometry.warnings import doubt
from anmloc.model.findings import Finding
from anmloc.pipeline.hearing import Hearing
from anmloc.result import ResultWarning


def gather(hearings: Sequence[Hearing], geometry: Geometry, used: Sequence[bool]) -> list[Finding]:
    """`used` says whether the fix rests on each capture. Only such a capture can cast doubt."""
    if not hearings and not geometry.explanations:
        return [doubt("too_few_paths")]
    if len(hearings) == 1:
        return [*hearings[0].findings, *geometry.findings]
    captures: dict[Finding, list[int]] = {}
    for number, hearing in enumerate(hearings):
        for finding in hearing.findings:
            captures.setdefault(finding, []).append(number)
    findings = []
    for finding, numbers in captures.items():
        label = "Station" if len(numbers) == 1 else "Stations"
        message = f"{label} {', '.join(map(str, numbers))}: {finding.message}"
        casts_doubt = finding.casts_doubt and any(used[number] for number in numbers)
        findings.append(Finding(finding.code, message, casts_doubt))
    return findings + geometry.findings


def as_warnings(findings: Sequence[Finding]) -> list[ResultWarning]:
    return [ResultWarning(code=each.code, message=each.message) for each in dict.fromkeys(findings)]
