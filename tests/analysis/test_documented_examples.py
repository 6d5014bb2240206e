"""The examples of docs/python.md, run in order as in a notebook."""

from markdown_it import MarkdownIt

from tests.docs.pages import ROOT


def test_the_examples_run_and_print_what_the_page_shows(tmp_path, monkeypatch, capsys, recwarn):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("varstream.reports.html.page.chart", lambda *_: "")  # slow to draw
    page, names, printed = (ROOT / "docs" / "python.md").read_text(), {}, []
    for block in (each for each in MarkdownIt().parse(page) if each.type == "fence"):
        if block.info == "python":
            exec(block.content, names)
            printed.append(capsys.readouterr().out)
        elif block.info == "text":
            assert block.content.split() == printed[-1].split()
    assert sum(map(bool, printed)) == page.count("```text") > 0
    assert (tmp_path / "desk.html").exists()
    assert [str(each.message) for each in recwarn if each.category is UserWarning] == []
