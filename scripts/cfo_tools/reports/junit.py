"""Test results as JUnit XML, which CI servers read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Case:
    """One test. It failed if `failure` has lines; with `is_error`, because it could not run."""

    group: str
    name: str
    seconds: float
    failure: Sequence[str] = ()
    output: str = ""
    is_error: bool = False


def junit_xml(suite: str, cases: Sequence[Case]) -> str:
    """One suite of cases."""
    totals = {
        "name": suite,
        "tests": str(len(cases)),
        "failures": str(sum(bool(case.failure) and not case.is_error for case in cases)),
        "errors": str(sum(case.is_error for case in cases)),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    parent = ElementTree.SubElement(root, "testsuite", totals)
    for case in cases:
        facts = {"classname": case.group, "name": case.name, "time": f"{case.seconds:.3f}"}
        element = ElementTree.SubElement(parent, "testcase", facts)
        if case.failure:
            tag = "error" if case.is_error else "failure"
            failure = ElementTree.SubElement(element, tag, message=case.failure[0])
            failure.text = "\n".join(case.failure)
        ElementTree.SubElement(element, "system-out").text = case.output
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
