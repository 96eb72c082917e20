"""What holds for every reader."""

import csv
import gzip
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from coverage_models import InputError, merge, read_coverage
from coverage_models.limits import MAX_FILE_BYTES, MAX_LINE_CHARACTERS, MAX_NESTING
from coverage_models.readers import bins
from coverage_models.readers.cocotb import yaml as cocotb_yaml
from tests.readers import export_samples, report_samples, samples
from tests.readers.samples import COCOTB_XML, COCOTB_YAML, CSV, UCIS, VERILATOR

BY_FORMAT = samples.BY_FORMAT | report_samples.BY_FORMAT | export_samples.BY_FORMAT
every_format = pytest.mark.parametrize("format", BY_FORMAT)

SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines around": lambda text: f"\n\n{text}\n\n",
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
}


@every_format
def test_the_content_tells_the_format(load, format):
    assert load(BY_FORMAT[format]).format == format.partition(" ")[0]


@every_format
@pytest.mark.parametrize("how", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(counts, format, how):
    clean = counts(BY_FORMAT[format])
    for _ in range(3):  # later reads may come from the cache
        assert counts(SAVED[how](BY_FORMAT[format])) == clean


@pytest.mark.parametrize("format", ["questa", "questa code", "urg", "urg-code", "imc", "aldec", "xcrg-text"])
@pytest.mark.parametrize("prefix", ["# ", "# KERNEL: ", "2024-05-01T10:00:{:02}.1Z {} ", "[job 7] {:>4}\t", "// "])
def test_a_report_reads_the_same_inside_a_log(counts, format, prefix):
    lines = [*["UVM_INFO tb.sv(3) @ 10: running"] * 400, *BY_FORMAT[format].split("\n"), "exit"]
    log = "".join(
        f"{prefix.format(number % 60, ['INFO', 'DEBUG'][number % 2])}{line}\n" for number, line in enumerate(lines)
    )
    assert counts(log) == counts(BY_FORMAT[format])


@every_format
def test_the_same_bins_come_as_the_same_names_object(load, format):
    assert load(BY_FORMAT[format]).names is load(BY_FORMAT[format]).names


@pytest.mark.parametrize("format", [name for name in BY_FORMAT if name not in ("csv", "verilator")])
def test_a_truncated_file_is_refused_or_has_lost_nothing(counts, load, format):
    text = BY_FORMAT[format]
    whole, refused = counts(text), 0
    cuts = random.Random(1).sample(range(len(text)), min(len(text), 120))
    for cut in cuts:
        try:
            found = counts(text[:cut])
        except InputError:
            refused += 1
        else:
            # Questa lists its directives only after the covergroups' total, and a section of IMC's may be empty.
            late = format == "questa" and cut > text.index("TOTAL COVERGROUP")
            late |= format == "imc" and text.index("CoverGroup") < cut <= text.rindex("tb.q")
            assert found == whole or late or (format == "cgf" and "cut short" in load(text[:cut]).notices[0]), text[
                :cut
            ]
    assert refused > len(cuts) * (0.4 if format == "aldec" else 0.7)  # Aldec's second half repeats its first


@every_format
def test_damage_gives_a_result_or_an_input_error(load, format):
    rng, text = random.Random(2), BY_FORMAT[format]
    outcomes = set()
    for _ in range(120):
        start = rng.randrange(len(text))
        junk = rng.choice(["", "\n", " ", "9" * 30, "-", "*", "[", "'", '"', "\x01", "\x00", "é", ",", ":", "&", "²"])
        try:
            coverage = load(text[:start] + junk + text[start + rng.choice([0, 1, 9]) :])
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("told" if any("states" in notice for notice in coverage.notices) else "read")
            assert len(set(coverage.names)) == len(coverage.counts) == len(coverage.at_least)
            assert (coverage.counts >= 0).all()
            assert (coverage.at_least >= 1).all()
    assert outcomes > {"read"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (" \n", "empty"),
        ("Simulation passed\n", "not a known coverage format"),
        ("dma.full,3\n", "header event,count"),
        ('<ux:ucdb xmlns:ux="x"><ux:hdlScope/></ux:ucdb>', "Aldec XML holds no bins"),
        ('<coverage line-rate="1"/>', "Cobertura"),
        ("Dashboard\nTotal Coverage Summary\nTotal Groups Coverage Summary\n", "grpinfo.txt"),
        ("<!DOCTYPE html><html></html>", "HTML"),
        ("<testsuites/>", "<testsuites>"),
        ("<UCIS></UCIS>", "no bins"),
        (gzip.compress(CSV.encode(), mtime=0), "gzip"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (bytes(100), "binary"),
        (f"{CSV}caf\xe9,1\n".encode("cp1252"), ":5: byte 0xe9 is not UTF-8"),
        (CSV.encode("utf-16")[:-1], "truncated"),
    ],
)
def test_an_unknown_file_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(("name", "cause"), [("nothing", "no such file"), (".", "folder")])
def test_a_path_that_is_no_file(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_coverage(tmp_path / name)


@pytest.mark.parametrize(("encoding", "label"), [("ISO-8859-1", "größe"), ("Shift_JIS", "表"), ("GBK", "长度")])
def test_xml_is_read_in_the_encoding_that_it_declares(counts, encoding, label):
    text = UCIS.replace("UTF-8", encoding).replace('"one"', f'"{label}"')
    assert counts(text.encode(encoding))[f"tb.env.cg.len.{label}"] == 4


@pytest.mark.parametrize("entity", ['"rd"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_refused(refusal, entity):
    body = COCOTB_XML.replace('bin="1"', 'bin="&x;"')
    assert "entities" in refusal(f"<!DOCTYPE top [<!ENTITY x {entity}>]>\n{body}")


@pytest.mark.parametrize(
    ("name", "content", "command"),
    [
        ("run.ucdb", b"\n\nQUESTA_UCDB_FILE\n1\n", "vcover report"),
        ("renamed", b"\n\nQUESTA_UCDB_FILE\n" + bytes(900), "vcover report"),
        ("fcover.acdb", b"SQLite format 3" + bytes(90), "acdb report"),
        ("icc_1.ucd", gzip.compress(b"data", mtime=0), "imc -load"),
        ("simv.vdb/snps/coverage/db/x.xml", gzip.compress(b"<cov/>", mtime=0), "urg -dir"),
        ("simv.vdb", None, "urg -dir"),
        ("xsim.covdb", None, "xcrg"),
        ("TB.ncdb", bytes(50), "--cover-export"),
    ],
)
def test_a_database_is_named_with_the_command_that_exports_it(tmp_path, name, content, command):
    path = tmp_path / name
    (path.parent if content else path).mkdir(parents=True, exist_ok=True)
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"(?s)coverage database.*{command}"):
        read_coverage(path)


def test_the_limit_on_size(tmp_path):
    with (tmp_path / "huge").open("w") as out:
        out.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 1,024 MiB"):
        read_coverage(tmp_path / "huge")


@pytest.mark.parametrize("start", [CSV, VERILATOR, BY_FORMAT["lcov"], "<UCIS><a b='"])
def test_the_limit_on_a_line(refusal, start):
    assert "longer than the limit" in refusal(start + "x" * 3 * MAX_LINE_CHARACTERS)


def test_the_limits_on_nesting(refusal):
    assert f"limit of {MAX_NESTING}" in refusal("<UCIS>" + "<a>" * 100_000)
    assert f"limit of {MAX_NESTING}" in refusal(COCOTB_YAML + "  more: " + "[" * 100)
    assert "nested" in refusal('{"a":' * 100_000)


@every_format
def test_the_limit_on_events(refusal, monkeypatch, format):
    monkeypatch.setattr(bins, "MAX_EVENTS", 2)
    assert "limit of 2 events" in refusal(BY_FORMAT[format])


def test_yaml_aliases_cannot_multiply(refusal, monkeypatch):
    levels = "".join(f"  k{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    bomb = f"{COCOTB_YAML}  k0: &a0 x\n{levels}"
    assert "longer than the limit" in refusal(bomb)
    monkeypatch.setattr(cocotb_yaml, "MAX_COVERAGE_ALIASES", 5)
    assert "limit of 5 aliases" in refusal(bomb)


def test_threads_read_and_merge_their_own_counts(save):
    def run(number):
        files = [
            save(VERILATOR.replace("' 7", f"' {number}"), f"{number}.dat"),
            save(CSV.replace(",3", f",{number * 7}"), f"{number}.csv"),
        ]
        return merge(map(read_coverage, files))

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(run, range(0, 2000, 17)))
    assert [result.counts.tolist() for result in results] == [[n, 0, 120, 7 * n, 0, 1200] for n in range(0, 2000, 17)]
    assert len({id(result.names) for result in results}) == 1


def test_merging_adds_counts_and_keeps_the_highest_at_least(load):
    most = bins.MAX_COUNT
    first = load(f"event,count,at_least\na,1,3\nb,{2**64 - 1},\n")
    total = merge([first, load('{"c": 2, "a": 4}'), *[first] * 20])
    assert (total.names, total.format) == (("a", "b", "c"), "csv+json")
    assert (total.counts.tolist(), total.at_least.tolist()) == ([25, most, 2], [3, 1, 1])


@pytest.mark.shared
def test_every_reference_file_has_its_totals(shared):
    folder = shared / "coverage-files"
    with (folder / "expected.tsv").open() as table:
        expected = {row["file"]: (int(row["events"]), int(row["hit"])) for row in csv.DictReader(table, delimiter="\t")}
    read = {str(path.relative_to(folder)): read_coverage(path) for path in folder.glob("*/*")}
    assert {name: (len(each.names), (each.counts > 0).sum()) for name, each in read.items()} == expected
    assert not [name for each in read.values() for name in each.names if "unnamed_" in name]
    both = [read["cocotb_xml/pyucis_sample.xml"], read["cocotb_yaml/pyucis_sample.yml"]]
    assert merge(both).names == both[0].names


@pytest.mark.shared
def test_every_reference_file_of_the_other_tools_has_its_totals(shared):
    folder = shared / "more-coverage-files"
    with (folder / "expected.tsv").open() as table:
        expected = {row["file"]: (row["events"], row["hit"]) for row in csv.DictReader(table, delimiter="\t")}
    found = {}
    for name in expected:
        try:
            coverage = read_coverage(folder / name, code=True)
        except InputError as error:
            found[name] = ("refuse", "refuse") if " alone" in error.cause else error
        else:
            found[name] = str(len(coverage.names)), str((coverage.counts > 0).sum())
            assert not [notice for notice in coverage.notices if "states" in notice]
    assert found == expected
