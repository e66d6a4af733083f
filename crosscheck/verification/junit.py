"""The suite's result as JUnit XML, which most CI services can show."""

import re
from xml.etree import ElementTree

from crosscheck.verification.outcomes import Verification

_ELEMENTS = {"fail": "failure", "inconclusive": "error"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(result: Verification) -> bytes:
    """One test for each case and check. An inconclusive one is an error, so that CI notices.

    Args:
        result: What `verify` returned.
    """
    outcomes = result.outcomes()
    verdicts = [outcome.verdict for *_, outcome in outcomes]
    totals = {
        "name": "ctrw verify",
        "tests": str(len(outcomes)),
        "failures": str(verdicts.count("fail")),
        "errors": str(verdicts.count("inconclusive")),
        "time": f"{sum(outcome.seconds for *_, outcome in outcomes):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    properties = ElementTree.SubElement(suite, "properties")
    for name in ("level", "particles", "seed", "alpha"):
        ElementTree.SubElement(properties, "property", name=name, value=str(getattr(result, name)))
    for case, check, outcome in outcomes:
        reason, seconds = _NOT_XML.sub("?", outcome.reason), f"{outcome.seconds:.3f}"
        test = ElementTree.SubElement(
            suite, "testcase", classname=_NOT_XML.sub("?", case), name=check, time=seconds
        )
        if element := _ELEMENTS.get(outcome.verdict):
            ElementTree.SubElement(test, element, message=reason, type=outcome.verdict)
        ElementTree.SubElement(test, "system-out").text = reason
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
