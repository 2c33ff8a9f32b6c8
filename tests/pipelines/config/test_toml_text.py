import pytest

from sojourn.pipelines.config.toml_text import read_toml, toml_value
from sojourn.schemas.errors import InputError
from sojourn.schemas.state_table import typed

TEXT = 'name = "Xingó"\n[systems]\nneeded = 2\n'


def read(tmp_path, content):
    (tmp_path / "plant.toml").write_bytes(content)
    return read_toml(tmp_path / "plant.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    found = read(tmp_path, TEXT.replace("\n", line_end).encode(encoding))
    assert found == {"name": "Xingó", "systems": {"needed": 2}}


def test_pasted_spaces_are_spaces_except_within_text(tmp_path):
    assert read(tmp_path, 'name\u00a0=\u00a0"a\u00a0b"'.encode()) == {"name": "a\u00a0b"}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (TEXT.encode("cp1252"), "line 1 is not UTF-8"),
        ("name = “Dairy”".encode() + b"\n", "curly quotes"),
        (b'path = "C:\\Users\\log.csv"\n', "backslash"),
        (b"rate = 0,5\n", "decimal point"),
        (b"preempt = True\n", "lower case"),
        (b"from = 31/01/2024\n", "2024-01-31"),
        (b"a = " + b"[" * 100_000, "nested"),
    ],
    ids=range(7),
)
def test_a_typing_fault_gets_its_remedy(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)


def test_values_on_the_command_line():
    assert [toml_value(text) for text in ("3e-5", ".5", "hot", '"2"', "[1, 2]")] == [
        3e-5,
        0.5,
        "hot",
        "2",
        [1, 2],
    ]
    with pytest.raises(InputError, match="quote it for the shell"):
        toml_value("{dist=gamma}")


@pytest.mark.parametrize(
    "state", ["[states.s{}]\nrates = {{ s0 = 1 }}\n", '"{}" = {{ rates = {{ s0 = 1 }} }}\n']
)
def test_a_table_past_its_limit_is_refused_before_it_is_parsed(tmp_path, state):
    file = tmp_path / "huge.toml"
    file.write_text("not TOML\n[states]\n" + "".join(map(state.format, range(500_001))))
    with pytest.raises(InputError, match=r"huge\.toml: the table has more than 500,000 states"):
        read_toml(file)


def test_moves_are_counted_from_the_text_without_other_keys_or_signs_in_names(monkeypatch):
    text = '[states."n=1"]\nstatus = "up" # a=b\nrates = { "n=2" = "a", x = { rate = 1 } }\nends.r = 1\n'
    monkeypatch.setattr(typed, "MAX_MOVES", 3)
    typed.check_size(text)
    with pytest.raises(InputError, match="more than 3 moves"):
        typed.check_size(text * 2)
