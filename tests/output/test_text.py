from rfkalman.errors import escape_controls
from rfkalman.output.text import as_text


def test_nothing_that_breaks_a_line_or_steers_a_terminal_is_left():
    assert escape_controls("a\n\x1b\x85\u2028Ω") == "a\\n\\x1b\\x85\\u2028Ω"


def test_any_stored_value_becomes_one_line():
    assert as_text(["a\n", 1.5, {"b": None}]) == 'a\\n,1.5,{"b": null}'
