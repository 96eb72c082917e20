"""A small file of each format, written for these tests."""


def point(count, **keys):
    return "C '" + "".join(f"\x01{key}\x02{value}" for key, value in keys.items()) + f"' {count}\n"


def dat(*points):
    return "# SystemC::Coverage-3\n" + "".join(points)


VERILATOR = dat(
    point(7, f="/a/rtl/dma.sv", l=12, n=3, page="v_line/dma", o="block", S="12-14", h="top.dma"),
    point(0, f="/a/rtl/dma.sv", l=13, n=5, t="branch", page="v_branch/dma", o="else", h="top.dma"),
    point(120, f="/a/rtl/dma.sv", l=4, n=9, page="v_toggle/dma", o="len[2]:0->1", h="top.dma"),
)

CSV = "event,count\ndma.full,3\ndma.empty,0\ndma.len[7],1200\n"

JSON = '{\n  "dma.full": 3,\n  "dma.empty": 0,\n  "dma.len[7]": 1200\n}\n'

LCOV = """TN:smoke
SF:/a/rtl/dma.sv
FN:3,run
FNDA:1,run
DA:3,5
DA:4,0,c2hlY2s
BRDA:4,0,f(a,b)==1,2
BRDA:4,0,if,-
BRDA:4,0,if,6
BRF:3
BRH:0
end_of_record
"""

COCOTB_YAML = """dma:
  cover_percentage: 40.0
  coverage: 2
  size: 5
  type: <class 'cocotb_coverage.coverage.CoverItem'>
dma.burst:
  at_least: 3
  bins:_hits:
    1: 5
    true: 2
  cover_percentage: 50.0
  coverage: 1
  size: 2
  type: <class 'cocotb_coverage.coverage.CoverPoint'>
  weight: 1
dma.both:
  at_least: 1
  bins:_hits:
    ('rd', (0, 7)): 1
    ('wr, late', (0, 7)): 0
  cover_percentage: 50.0
  coverage: 1
  size: 2
  type: <class 'cocotb_coverage.coverage.CoverCross'>
  weight: 1
dma.safe:
  at_least: 1
  bins:_hits:
    FAIL: 0
    PASS: 0
  cover_percentage: 0.0
  coverage: 0
  size: 1
  type: <class 'cocotb_coverage.coverage.CoverCheck'>
  weight: 1
"""

COCOTB_XML = """<top abs_name="top" size="5">
  <dma abs_name="top.dma" size="5">
    <burst abs_name="top.dma.burst" size="2" weight="1" at_least="3">
      <bin0 bin="1" hits="5" abs_name="top.dma.burst.bin0" />
      <bin1 bin="True" hits="2" abs_name="top.dma.burst.bin1" />
    </burst>
    <both abs_name="top.dma.both" size="2" weight="1" at_least="1">
      <bin0 bin="('rd', (0, 7))" hits="1" abs_name="top.dma.both.bin0" />
      <bin1 bin="('wr, late', (0, 7))" hits="0" abs_name="top.dma.both.bin1" />
    </both>
    <safe abs_name="top.dma.safe" size="1" weight="1" at_least="1">
      <bin0 bin="PASS" hits="0" abs_name="top.dma.safe.bin0" />
      <bin1 bin="FAIL" hits="0" abs_name="top.dma.safe.bin1" />
    </safe>
  </dma>
</top>
"""

UCIS = """<?xml version="1.0" encoding="UTF-8"?>
<u:UCIS xmlns:u="UCIS">
<u:sourceFiles fileName="/a/rtl/dma.sv" id="1"/>
<u:instanceCoverages name="tb" instanceId="1"/>
<u:instanceCoverages name="env" instanceId="2" parentInstanceId="1">
 <u:covergroupCoverage><u:cgInstance name="cg">
  <u:options at_least="2"/>
  <u:coverpoint name="op">
   <u:coverpointBin name="rd" alias="3" type="default">
    <u:range><u:contents coverageCount="1"/></u:range><u:range><u:contents coverageCount="2"/></u:range>
   </u:coverpointBin>
   <u:coverpointBin name="wr" type="bins"><u:sequence><u:contents coverageCount="1"/></u:sequence></u:coverpointBin>
   <u:coverpointBin name="bad" type="illegal"><u:range><u:contents coverageCount="9"/></u:range></u:coverpointBin>
   <u:coverpointBin name="idle" type="ignore"><u:range><u:contents coverageCount="9"/></u:range></u:coverpointBin>
  </u:coverpoint>
  <u:coverpoint name="len"><u:options at_least="5"/>
   <u:coverpointBin name="one"><u:range><u:contents coverageCount="4"/></u:range></u:coverpointBin>
  </u:coverpoint>
  <u:cross name="both"><u:crossExpr>op</u:crossExpr><u:crossExpr>len</u:crossExpr>
   <u:crossBin name=""><u:index>1</u:index><u:index>0</u:index><u:contents coverageCount="1"/></u:crossBin>
   <u:crossBin name="&lt;rd,one&gt;"><u:index>-1</u:index><u:contents coverageCount="3"/></u:crossBin>
  </u:cross>
 </u:cgInstance></u:covergroupCoverage>
</u:instanceCoverages>
</u:UCIS>
"""

QUESTA_GROUP = """\
----------------------------------------------------------------------
Covergroup                      Metric       Goal       Bins    Status
----------------------------------------------------------------------
 TYPE /dma_pkg/monitor/cg       50.00%        100          -    Uncovered
    covered/total bins:              5         11          -
    Coverpoint op [1]          100.00%        100          -    Covered
        covered/total bins:          2          2          -
        type_option.comment=Cross 3 of them
        illegal_bin bad              0                     -    ZERO
        bin rd                       6          1          -    Covered
        bin wr                       1          1          -    Covered
        default bin rest             4                     -    Occurred
    Coverpoint cg::len          33.33%        100          -    Uncovered
        covered/total bins:          1          3          -
        bin len[1]                   5          2          -    Covered
        bin len[2]                   1          2          -    Uncovered
        bin a_name_that_is_too_long_for_its_column
                                     0          2          -    ZERO
    Cross both                  33.33%        100          -    Uncovered
        covered/total bins:          2          6          -
        Auto, Default and User Defined Bins:
            bin <rd,len[1]>          5          1          -    Covered
            bin <rd,len[2]>          1          1          -    Covered
            bin <wr,*>               0          1          3    ZERO
            bin <*,a_name_that_is_too_long_for_its_column>
                                     0          1          2    ZERO
        Illegal and Ignore Bins:
            ignore_bin never         0                     -    ZERO
"""

QUESTA = f"""Coverage Report by instance with details

=== Instance: /dma_pkg
Toggle Coverage:
    Toggles     10     9     1    90.00%
Covergroup Coverage:
{QUESTA_GROUP}
COVERGROUP COVERAGE:
{QUESTA_GROUP}
TOTAL COVERGROUP COVERAGE: 50.00%  COVERGROUP TYPES: 1

DIRECTIVE COVERAGE:
Name                 Design Design   Lang File(Line)      Hits Status
/tb/dut/c_full       dma    Verilog  SVA  dma.sv(20)        12 Covered
/tb/dut/c_flush_while_full
                     dma    Verilog  SVA  C:/My Work/dma.sv(21)
                                                             0 ZERO

TOTAL DIRECTIVE COVERAGE: 50.00%  COVERS: 2

Total Coverage By Instance (filtered view): 50.00%
"""

URG_BODY = """
CATEGORY  EXPECTED UNCOVERED COVERED PERCENT
Variables 6        3         3       62.50
Crosses   8        7         1       12.50

VARIABLE EXPECTED UNCOVERED COVERED PERCENT GOAL WEIGHT AT LEAST AUTO BIN MAX COMMENT
op       2        0         2       100.00  100  1      1        0
len      4        3         1       25.00   100  1      2        4

CROSS EXPECTED UNCOVERED COVERED PERCENT GOAL WEIGHT AT LEAST PRINT MISSING COMMENT
both  8        7         1       12.50   100  1      1        0

-------------------------------------------------------------------------------

Summary for Variable op

Excluded/Illegal bins

NAME COUNT STATUS
bad  3     Illegal

Covered bins

NAME COUNT AT LEAST
rd   4     1
wr   2     1

-------------------------------------------------------------------------------

Summary for Variable len

Uncovered bins

NAME                      COUNT AT LEAST NUMBER
[auto[4:7] - auto[12:15]] --    --       3

Covered bins

NAME      COUNT AT LEAST
auto[0:3] 6     2

-------------------------------------------------------------------------------

Summary for Cross both

Samples crossed: op len

Element holes

op   len COUNT AT LEAST NUMBER
[wr] *   --    --       4

Uncovered bins

op   len                      COUNT AT LEAST NUMBER
[rd] [auto[4:7] - auto[8:11]] --    --       2
[rd] [auto[12:15]]            0     1        1

Covered bins

op len       COUNT AT LEAST
rd auto[0:3] 4     1

"""

URG = f"""Group : dma_pkg::monitor::cg

===============================================================================
Group : dma_pkg::monitor::cg
===============================================================================

Summary for Group   dma_pkg::monitor::cg
{URG_BODY}
===============================================================================
Group Instance : tb.cg
===============================================================================

Summary for Group Instance   tb.cg
{URG_BODY}
"""

BY_FORMAT = {
    "verilator": VERILATOR,
    "csv": CSV,
    "json": JSON,
    "lcov": LCOV,
    "cocotb-yaml": COCOTB_YAML,
    "cocotb-xml": COCOTB_XML,
    "ucis": UCIS,
    "questa": QUESTA,
    "urg": URG,
}
