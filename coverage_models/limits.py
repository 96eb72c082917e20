"""How large an input may be. Each limit lies well above real use; past it, the input is refused before it is built."""

MAX_FILE_BYTES = 1 << 30  # a coverage file, target file or manifest
MAX_DOCUMENT_BYTES = 128 << 20  # a JSON coverage file, which is parsed whole
MAX_CAMPAIGN_FILE_BYTES = 4 << 20
MAX_LINE_CHARACTERS = 1 << 20  # in the formats that are read by line
MAX_NESTING = 64  # of YAML, JSON and XML
MAX_YAML_ALIASES = 10_000  # in a campaign file
MAX_YAML_VALUES = 200_000  # in a campaign file, with its aliases expanded
MAX_COVERAGE_ALIASES = 100_000  # in cocotb-coverage YAML, which has one for each further use of an enum member
MAX_EVENTS = 2_000_000  # with folded bins expanded
MAX_NAME_CHARACTERS = 4_096  # of an event
MAX_KNOBS = 2_000
MAX_KNOB_VALUES = 10_000  # options and scalar knobs together
