"""The verification suite: a named catalogue of models, each checked across all engines."""

from crosscheck.verification.case import CHECKS, Case
from crosscheck.verification.catalogue import CATALOGUE
from crosscheck.verification.junit import junit_xml
from crosscheck.verification.outcomes import CaseList, CaseResult, Outcome, Verification
from crosscheck.verification.suite import list_cases, verify

__all__ = [
    "CATALOGUE",
    "CHECKS",
    "Case",
    "CaseList",
    "CaseResult",
    "Outcome",
    "Verification",
    "junit_xml",
    "list_cases",
    "verify",
]
