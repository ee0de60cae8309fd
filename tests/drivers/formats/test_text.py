import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.formats.text import LineSplitter, decode_text

TEXT = '# Besançon, 47°N\nstation = "roof"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_typed_files_read_like_clean_ones(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_latin_1_comment_leaves_utf_8_values_alone():
    assert decode_text("# é\n".encode("latin-1") + 'name = "é"'.encode()) == '# é\nname = "é"'


@given(st.binary())
def test_any_bytes_give_text(content):
    assert "\r" not in decode_text(content)


@given(st.lists(st.text("a\r\n", max_size=4)))
def test_lines_do_not_depend_on_the_pieces(pieces):
    splitter = LineSplitter()
    lines = [line for piece in pieces for line in splitter.feed(piece)]
    assert [*lines, splitter.rest] == decode_text("".join(pieces).encode()).split("\n")
