"""A hypothesis strategy that damages a good text file, to reach deeper than random bytes do."""

from hypothesis import strategies as st

SPLINTERS = (
    *"\n\r\t\0\"',;#.-+=<>[]{}0 9eE\u0663\xb2", "",
    "nan", "inf", "1e999", "9" * 30, "null", "\\ud800",
)  # fmt: skip


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        cut = draw(st.sampled_from([0, 1, 1, 2, 10, 100, len(text)]))
        text = text[:at] + draw(st.sampled_from(SPLINTERS)) + text[at + cut :]
    return text.encode()
