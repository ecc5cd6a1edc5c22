from tools.parameter_reference import PAGE, render


def test_the_reference_is_current():
    page = PAGE.read_text(encoding="utf-8")
    assert page == render(page), "run `python tools/parameter_reference.py`"
