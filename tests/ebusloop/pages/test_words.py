import numpy as np
import pytest

from ebusloop.report import theme, words


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (words.number(np.float32(1234.4)), "1,234"),
        (words.number(-0.04, 1), "0.0"),
        (words.number(-0.0456), "−0.0456"),
        (words.money(999_600, "EUR"), "EUR 1.00 million"),
        (words.percent(0.996), "99.6%"),
        (words.percent(0.002), "0.2%"),
        (words.at_least(0.94999), "94.9%"),
        (words.signed("0.0"), "0.0"),
        (words.time_of_day(25.5 * 3600), "01:30"),
        (theme.plain("<b>%{x}&"), "&lt;b&gt;&#37;{x}&amp;"),
    ],
)
def test_rounding_never_misleads_and_text_is_never_markup(text, expected):
    assert text == expected
