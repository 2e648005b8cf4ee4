"""Limits on input, well above real use. `docs/fleet-file.md` states them."""

FILE_BYTES = 8_000_000
FILE_VALUES = 500_000  # after aliases are expanded
FILE_DEPTH = 32
FILE_ALIASES = 10_000
VALUE_CHARACTERS = 32  # long text counts as one value for each this many, or aliases could repeat it for free
EXPRESSION_CHARACTERS = 200_000
EXPRESSION_DEPTH = 100
GRAPH_DEPTH = 5_000  # definitions included; one function can be several operations
ROBOT_ENTRIES = 50_000_000  # computed by all of one robot's expressions together
OPERATION_ENTRIES = 1_000  # what the smallest operation counts as
ARRAY_SIZE = 1_000_000
SPARSE_PRODUCTS = 5_000_000  # in one product with a sparse matrix
FUNCTION_PARTS = 20_000  # the lines of a function that is built line by line along an axis
VARIABLE_SIZE = 20_000
SET_SIZE = 2_000
UNCERTAIN_ROWS = 10_000  # each row of an uncertain constraint may need an oracle of its own
ROBOTS = 1_000
MAGNITUDE = 1e15  # of a variable's value: past this, doubles do not resolve whole numbers
WIDEST_BOUND = 1e20  # that stands for no limit; over a wider box, rounding leaves no lower bound to verify
CSV_BYTES = 32_000_000
CSV_FILES = 2_000  # of one fleet file
CSV_NUMBERS = 10_000_000  # in all of them
CSV_TITLE_ROWS = 100  # above the header
LINEAR_PROGRAMS = 1_000  # for the bounds, or for one function's domain, that only several constraints imply
LINEAR_PROGRAM_WEIGHTS = 20_000_000  # in all of those programs together
INVERSE_ENTRIES = 10_000_000  # rows times unknowns, of dynamics that are solved for their bounds at once
