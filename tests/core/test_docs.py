"""The examples in the manual run, and its links lead somewhere."""

import re

import pytest

from tools.examples import ROOT, pages, pages_with_examples, run_examples


@pytest.mark.parametrize("page", pages_with_examples(ROOT), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    run = run_examples(page, ROOT, tmp_path)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    ("language", "code", "words"),
    [
        ("python", "assert number == 2, 'it is one'", "AssertionError: it is one"),
        ("sh", "sctcodec info 'no such.sctc'\nsctcodec --version", "no such.sctc: no such file"),
        ("sh", "ls absent | cat", "ls: "),
    ],
)
def test_a_broken_example_is_noticed(tmp_path, language, code, words):
    (page := tmp_path / "page.md").write_text(f"```python\nnumber = 1\n```\n```{language}\n{code}\n```\n")
    run = run_examples(page, ROOT, tmp_path)
    assert run.returncode == 1 and words in run.stderr


@pytest.mark.parametrize("page", pages(ROOT), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
