"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest
from support import ROOT, launch

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def test_python_examples_run(tmp_path):
    examples = [(page.name, code) for page in PAGES for code in blocks(page, "python")]
    assert len(examples) >= 4
    script = f"for name, code in {examples!r}:\n    exec(compile(code, name, 'exec'), {{}})"
    done = launch("python", "-c", script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_tutorial_leads_from_a_picture_to_a_umat(tmp_path):
    folder = tmp_path
    for line in "".join(blocks(ROOT / "docs/tutorial.md", "sh")).splitlines():
        words = shlex.split(line)
        if words[0] == "cd":
            folder /= words[1]
            continue
        fewer_paths = ["--paths", 24, "--steps", 8] if words[1] == "train" else []
        done = launch(*words, *fewer_paths, cwd=folder)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
    for name in (
        "point-curves.png",
        "cell.html",
        "fast/report.html",
        "fast/fields.pvd",
        "abaqus/umat.cpp",
    ):
        assert (folder / name).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
