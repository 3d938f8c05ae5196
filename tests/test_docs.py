"""The README and the manual must work as typed.

A page runs from top to bottom in an empty folder.
`python` and `console` blocks are run. A `toml` block whose first line is a comment with a
file's name is written to that file. `sh` blocks need hardware, a network or the reader's own files,
so only their `mmwave` commands and flags are checked.
"""

import ast
import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from mmwave_cli.main import COMMANDS, build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PARSERS = get_command(build_app()).commands


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def lines_of(text):
    return text.replace("\\\n", " ").splitlines()


def assert_flags_exist(line):
    for name, rest in re.findall(r"(?:^|[\s/`])mmwave ([a-z]+)\b([^&|;#`]*)", line):
        assert name in PARSERS, line
        known = {flag for parameter in PARSERS[name].params for flag in parameter.opts}
        assert set(re.findall(r"(?<=\s)--?[a-z][\w-]*", rest)) <= known | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_as_typed(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        assert language in {"python", "console", "toml", "sh", "text", "json", "bat"}, text
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            tomllib.loads(text)
            if name := re.match(r"# (\S+\.toml)\n", text):
                Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "console":
            for line in lines_of(text):
                if line.startswith("$ "):
                    program, *arguments = shlex.split(line[2:], comments=True)
                    assert program == "mmwave", line
                    outcome = cli(*arguments)
                    assert outcome.status == 0, f"{line}\n{outcome.err}"
        elif language == "sh":
            for line in lines_of(text):
                assert_flags_exist(line)
    for quoted in re.findall(r"`mmwave [^`\n]*`", page.read_text(encoding="utf-8")):
        assert_flags_exist(quoted)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    assert (ROOT / ".ci" / "run").read_text().splitlines()[-1] in readme.splitlines()


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_with_a_valid_example(cli, name):
    outcome = cli(name, "--help")
    assert outcome.status == 0
    examples = [line for line in lines_of(PARSERS[name].help) if f" mmwave {name}" in line]
    assert examples
    for line in examples:
        assert_flags_exist(line)
    assert all(p.help for p in PARSERS[name].params)
    assert not re.search(r"--[\w-]+ (<|TEXT|FLOAT|INTEGER)", outcome.out)


def test_troubleshooting_quotes_messages_that_exist():
    texts = [
        node.value
        for folder in ("mmwave", "processing", "sim_backend", "tools/mmwave_cli")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    quotes = re.findall(r'^\| "(.*?)"', page, re.MULTILINE)
    assert len(quotes) > 20
    pieces = [piece.strip() for quote in quotes for piece in quote.split("...")]
    assert [piece for piece in pieces if not any(piece in text for text in texts)] == []


def test_the_api_page_lists_exactly_the_public_names():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    sections = re.findall(r"^## `(\S+)`\n(.*?)(?=^## |\Z)", page, re.DOTALL | re.MULTILINE)
    assert len(sections) > 5
    for module, text in sections:
        cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
        assert set(re.findall(r"`(\w+)[`(]", cells)) == set(import_module(module).__all__), module
