"""cocotb-coverage's `export_to_xml`: the tags are the user's names, and the leaves are bins."""

from __future__ import annotations

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins
from coverage_models.readers.cocotb_bins import add_item
from coverage_models.readers.xml_stream import Element, root_of, walk
from coverage_models.text import FilePath


def detect(head: str) -> bool:
    return "abs_name" in root_of(head)[1]


def read(path: FilePath) -> Coverage:
    bins = Bins(path)

    def take(element: Element, ancestors: list[Element]) -> bool:
        if "bin" in element.attributes or "hits" in element.attributes:
            return False
        hits = [(leaf.attributes.get("bin", leaf.tag), leaf.number("hits", path)) for leaf in element.children]
        # There is no type here. A check has the size of one bin, though it lists two.
        is_check = {label for label, _ in hits} == {"PASS", "FAIL"} and element.get("size") == element.get("weight")
        name = ".".join(each.tag for each in [*ancestors, element])
        add_item(bins, name, hits, element.number("at_least", path, "1"), is_check)
        return True

    walk(path, take)
    if not bins:
        raise InputError("the cocotb-coverage file holds no bins", "export it after the cover points are defined", path)
    return bins.coverage("cocotb-xml")
