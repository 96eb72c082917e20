"""cocotb-coverage's `export_to_xml`: the tags are the user's names, and the leaves are bins."""

from __future__ import annotations

import re

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins
from coverage_models.readers.cocotb.bins import add_item
from coverage_models.readers.xml_stream import Element, root_of, walk
from coverage_models.text import FilePath

# A name such as `fifo[0]` or `32 bit` is written as it is, though XML does not allow it as a tag.
_TAG = re.compile(r"""(</?+)(?![?!]|(?:top|bin\d+)[\s>])([^<>]+?)(?=\s+\w+=["']|\s*/?>)""")
_SPELT = "spelt-"


def detect(head: str) -> bool:
    return "abs_name" in root_of(head)[1]


def read(path: FilePath) -> Coverage:
    bins = Bins(path)

    def take(element: Element, ancestors: list[Element]) -> bool:
        if "bin" in element.attributes or "hits" in element.attributes:
            return False
        hits = [(leaf.attributes.get("bin", _name(leaf)), leaf.number("hits", path)) for leaf in element.children]
        # There is no type here. A check has the size of one bin, though it lists two.
        is_check = {label for label, _ in hits} == {"PASS", "FAIL"} and element.get("size") == element.get("weight")
        name = ".".join(_name(each) for each in [*ancestors, element])
        add_item(bins, name, hits, element.number("at_least", path, "1"), is_check)
        return True

    walk(path, take, _spell_tags)
    if not bins:
        raise InputError("the cocotb-coverage file holds no bins", "export it after the cover points are defined", path)
    return bins.coverage("cocotb-xml")


def _spell_tags(text: str) -> str:
    return _TAG.sub(lambda tag: f"{tag[1]}{_SPELT}{tag[2].encode().hex()}", text)


def _name(element: Element) -> str:
    if not element.tag.startswith(_SPELT):
        return element.tag
    name = bytes.fromhex(element.tag.removeprefix(_SPELT)).decode()
    return re.sub(r"&#(\d{1,5});", lambda reference: chr(int(reference[1])), name)
