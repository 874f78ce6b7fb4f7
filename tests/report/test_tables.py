from optcomb.report.tables import facts_text, table_text


def test_a_wide_table_goes_on_beneath_with_its_keys_and_loses_no_figure():
    names = [f"{key}_{period}" for period in range(9) for key in ("level", "lower", "upper")]
    rows = [{"site": site} | {name: 1000.5 + i for i, name in enumerate(names)} for site in "ab"]
    text = table_text(rows, {"site": ""} | dict.fromkeys(names, ".1f"))
    assert max(map(len, text.splitlines())) <= 120
    headings = [part.splitlines()[0].split() for part in text.split("\n\n")]
    assert [name for heading in headings for name in heading[1:]] == names
    assert all(h[0] == "site" and h[1].startswith("level") for h in headings)
    assert all(text.count(f"{1000.5 + i}") == 2 for i in range(len(names)))


def test_long_words_are_wrapped_and_not_cut():
    words = " ".join(f"word{i}" for i in range(60))
    for text in (
        facts_text({"note": words}),
        table_text([{"n": 1, "a": words}], {"n": "d", "a": ""}),
    ):
        assert max(map(len, text.splitlines())) <= 120
        assert set(words.split()) <= set(text.split())
