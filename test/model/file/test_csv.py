"""CSV data as people save it reads alike, or gets a message with the line, the value and the fix."""

import numpy as np
import pytest

from drco_ros.model import limits
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load

FLEET = """\
format: 1
variables:
  x: {lower: 0, upper: 1}
agents:
  csv:
    data:
      csv: 1
      errors: {csv: data/errors.csv, OPTIONS}
"""
PLAIN = "east,north\n0.125,-1.5\n1234.5,0.25\n-0.75,2\n"
VALUES = [[0.125, -1.5], [1234.5, 0.25], [-0.75, 2]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
WIDE = 'day,north,Größe,east\n1 May,-1.5,"a, b",0.125\n2 May,0.25,,1234.5\n3 May,2,"two\nlines",-0.75\n'
BOTH = "columns: [east, north]"


@pytest.fixture
def read(tmp_path):
    def read(content, options="", fleet=FLEET):
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data/errors.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "fleet.yaml").write_text(fleet.replace("OPTIONS", options))
        return load(tmp_path / "fleet.yaml").robots[0]

    return read


SAVED = {
    "plain": PLAIN,
    "semicolons and decimal commas": GERMAN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces after commas": PLAIN.replace(",", ", "),
    "thousands by points": GERMAN.replace("1234", "1.234"),
    "thousands by commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "thousands by thin spaces": GERMAN.replace("1234", "1\N{NARROW NO-BREAK SPACE}234"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "Latin-1": f"Meßfehler\n{GERMAN}".encode("latin-1"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "declared delimiter": f"sep=;\n{GERMAN}",
    "titles": f"Errors of 2024;\nExported;2024\n;\n{GERMAN}",
    "empty rows": PLAIN.replace("\n", "\n\n,\n"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "comments": PLAIN.replace("\n", '\n# 7,8 or 5"\n'),
    "NumPy's header": f"# {PLAIN}",
    "joined files": PLAIN.replace("-0.75", "east,north\n-0.75"),
    "typeset minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "exponents": GERMAN.replace("0,125", "+1,25E-01"),
}


@pytest.mark.parametrize("options", ["", BOTH])
@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(read, form, options):
    assert read(SAVED[form], options).data["errors"].tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (PLAIN.partition("\n")[2], "", VALUES),
        (WIDE, BOTH, VALUES),
        (WIDE.encode("latin-1"), "columns: [EAST, North]", VALUES),
        (WIDE, "columns: north", [-1.5, 0.25, 2]),
        ("1.5,2.5,3", "", [[1.5, 2.5, 3]]),
        ("a,b\n1,234\n5,678", "", [[1, 234], [5, 678]]),
        ("1,234\n5,678", "delimiter: comma", [[1, 234], [5, 678]]),
        ("1,234\n5,678", "decimal: comma", [1.234, 5.678]),
        ("1,234\n5,678", "delimiter: none, decimal: '.'", [1234, 5678]),
        ("error\n0,5\n2", "columns: [error]", [0.5, 2]),
        ("1.234\n5.678", "", [1.234, 5.678]),
        ("limit\n1\ninf", "", [1, np.inf]),
        ("0,1\n0.5,2", "header: true", [[0.5, 2]]),
        ("0,1\n0.5,2", "header: false", [[0, 1], [0.5, 2]]),
        ("1\n2\n3\n6", "totals: true", [1, 2, 3]),
        ("1\n2\n3\n6", "totals: false", [1, 2, 3, 6]),
        (f"{WIDE}Total,0.75,,1233.9\n", f"{BOTH}, totals: true", VALUES),
        (f"{PLAIN}Source: the log\n", "skip: [5]", VALUES),
    ],
)
def test_options_and_shapes(read, content, options, values):
    assert read(content, options).data["errors"].tolist() == values


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1,234\n5,678", "", "errors.csv:1: `1,234` may be one number or 2; add `delimiter: comma`"),
        ("error\n0,5\n1,5", "", ":2: `0,5` may be one number or 2"),
        ("1 234\n5 678", "", "add `delimiter: space`"),
        ("a;b\n1,234;5", "", ":2: `1,234` can be read in two ways; add `decimal: point` if it is 1234 or"),
        ("a;b\n1.234;5", "", "`decimal: comma` if it is 1234"),
        ("1.234\n987", "", "can be read in two ways"),
        ("a;b\n1,5;2,5\n3.5;4", "", ":3: `3.5` in column `a` is not a number with a decimal comma"),
        ("0.1z5,2.5\n3.5,4", "", ":1: `0.1z5` in column 1 is not a number; correct it"),
        ("O.5\n1.5\n2.5", "", ":1: `O.5` in column 1 is not a number"),
        ("error\nNA\n1.5", "", ":2: `NA` in column `error` is not a number"),
        ('error\n1.5\n""\n2.5', "", ":3: column `error` is empty"),
        ("a,b\n#N/A,1.5\n2,3", "", ":2: `#N/A` in column `a`"),
        ("a,b\n1.5,\n2,3", "", ":2: column `b` is empty; fill it in; to leave this line out, add `skip: [2]`"),
        ("a,b\n1.5\n2,3.5", "", ":2: `1.5` has 1 cell, but the header on line 1 has 2"),
        ("a,b\n1,5,2,5\n3,5,4,5", "", "has 4 cells, but the header on line 1 has 2; a cell that holds a comma"),
        ("a,b\n1,5,2,5\n3,5,4,5", "columns: [a]", "has 4 cells"),
        ('a,b\n"1.5,2\n3,4.5', "", ":2: cannot be cut into cells"),
        ("a\n5%\n7%", "", "write plain numbers with no units"),
        (WIDE, "", ":2: `1 May` in column `day` is not a number; write plain numbers with no units, or list"),
        (WIDE, "columns: [nort]", ":1: has no column `nort`; did you mean `north`?"),
        ("a,a\n1.5,2", "columns: [a]", "has 2 columns called `a`"),
        ("1.5,2", "columns: [a]", "`columns` needs a header"),
        (",a\n0,1.5\n1,2.5", "", "the first column has no name"),
        ("0,1\n0.5,2", "", "the header that pandas writes"),
        ("1\n2\n3\n6", "", ":4: `6` looks like a row of totals; add `totals: true`"),
        (f"{WIDE}Total,0.75,,1233.9\n", BOTH, ":6: `Total,0.75,,1233.9` looks like a row of totals"),
        ("a,b\n", "", "holds no rows of numbers"),
        (b"PK\x03\x04", "", "save the sheet as CSV"),
        (PLAIN, "delimeter: tab", "did you mean `delimiter`?"),
    ],
)
def test_an_error_names_the_line_the_value_and_the_fix(read, content, options, message):
    with pytest.raises(InputError, match=r"fleet\.yaml:8: agents, csv, data, errors") as error:
        read(content, options)
    assert message in str(error.value)


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "cannot be read"), ("data", "is not a file")])
def test_a_path_that_is_no_file(read, name, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN, fleet=FLEET.replace("data/errors.csv", name))


@pytest.mark.parametrize("limit", ["CSV_BYTES", "CSV_NUMBERS", "ARRAY_SIZE"])
def test_a_table_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=r"limit of .*5"):
        read(PLAIN)


def test_a_table_may_stand_wherever_an_array_does(read):
    more = """\
    variables:
      own: {size: 3, lower: -9, upper: {csv: data/errors.csv, columns: north}}
    uncertain:
      error: {points: {csv: data/errors.csv}}
"""
    robot = read(GERMAN, fleet=FLEET + more)
    assert robot.variables[0].upper.tolist() == [-1.5, 0.25, 2]
    assert robot.sets["error"].fields["points"].tolist() == VALUES
