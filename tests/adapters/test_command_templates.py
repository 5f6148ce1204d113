import pytest
from hypothesis import given
from hypothesis import strategies as st

from uqflow import File, StudyError
from uqflow_adapters.command.templates import BRACES, Template

TEXT = st.lists(st.sampled_from(["\n", "\r\n", "\r", " ", "\t", "\x0c", "\x1c", "*NODE", "é", "€", "1.0", "}"])).map(
    "".join
)
DOUBLE = "{%% set n = namespace(a=%s) %%}{%% for i in range(99) %%}{%% set n.a = %s %%}{%% endfor %%}{{ n.a }}"


@given(
    st.lists(TEXT, min_size=2, max_size=4),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from([BRACES, ("<<", ">>"), ("@", "@"), ("{", "}"), ("${", "}"), ("%", "%")]),
)
def test_a_deck_keeps_its_encoding_and_every_line_end(parts, encoding, marks):
    parts = ["Maß", *parts]
    deck = File("deck", f"{marks[0]}x{marks[1]}/{marks[0]} s\r\n{marks[1]}".join(parts).encode(encoding))
    assert Template.of_file(deck, marks).render_bytes({"x": 0.5, "s": "é"}) == "0.5/é".join(parts).encode(encoding)


@given(st.binary(max_size=40).filter(lambda content: b"{" not in content and b"\0" not in content))
def test_any_bytes_come_back(content):
    assert Template.of_file(File("deck", b"{{ n }}" + content)).render_bytes({"n": 1}) == b"1" + content


def test_other_delimiters_leave_braces_alone_and_have_loops():
    source = "${#a} {{b}} {% c <<% for v in k %>><<v>>;<<% endfor -%>>\r\n<<# note #>>."
    assert Template.of_text(source, ("<<", ">>")).render({"k": [1.0, 2.0]}) == "${#a} {{b}} {% c 1.0;2.0;."


def test_ordinary_work_is_within_the_budget():
    source = """{% macro node(i) %}{{ '%6d' % i }},{{ '{:.2f}'.format(k[i % k|length] * 2**2) }}{% endmacro -%}
        {% for i in range(5000) if i >= 0 %}{{ node(i) ~ ' ' * 2 }}{% endfor %}{{ 123456789 | field(10) }}
        {{- k | map('round', 1) | batch(2) | map('join', '/') | first }} {{ '%d' | format(10**9) }}"""
    expected = "".join(f"{i:6d},2.00  " for i in range(5000)) + " 1234567890.5/0.5 1000000000"
    assert Template.of_text(source).render({"k": [0.5] * 5000}) == expected


@pytest.mark.parametrize(
    "source",
    [
        "{{ range(10**9) | list }}",
        "{% for i in range(99999) %}{% for j in range(99999) %}{% endfor %}{% endfor %}",
        "{% for i in range(99999) %}{{ range(99999) | sum }}{% endfor %}",
        "{{ 9**(9**9) }}",
        "{{ 'a' * 10**10 }}",
        "{{ 10**10 * [0] }}",
        "{{ [[0] * 9999] * 9999 }}",
        "{{ '%9999999999d' % 1 }}",
        "{{ '%*d' % (9999999999, 1) }}",
        "{{ '{:>9999999999}'.format(1) }}",
        "{{ '{:>{}}'.format(1, '9999999999') }}",
        "{{ '%9999999999d' | format(1) }}",
        "{{ 'a'.ljust(9999999999) }}",
        "{{ 'a' | center(9999999999) }}",
        "{{ 1.0 | field(9999999999) }}",
        "{{ 1 | round(-9999999999) }}",
        "{{ [1] | slice(9999999999) | list }}",
        "{{ ('a' * 99999).replace('a', 'b' * 99999) }}",
        "{{ range(99999) | join('a' * 99999) }}",
        "{% set a = 'a' * 10**7 %}{% set b %}{% for i in range(9999) %}{{ a }}{% endfor %}{% endset %}",
        DOUBLE % ("'a'", "n.a ~ n.a"),
        DOUBLE % ("'a'", "n.a + n.a"),
        DOUBLE % ("3", "n.a * n.a"),
        DOUBLE % ("'a' * 999", "[n.a, n.a]"),
        "{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}",
        "{{ " + "(" * 999 + "1" + ")" * 999 + " }}",
    ],
    ids=lambda source: source[-40:],
)
def test_hostile_templates_are_refused(source):
    with pytest.raises(StudyError, match=r"limit|too big|recursion|too deeply|takes only numbers"):
        Template("deck", source).check({}, "templates")
