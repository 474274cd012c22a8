"""Run benchmark suites, and write their sections of docs/figures.md and their pictures."""

import argparse
import pkgutil
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

from benchmarks import Picture, _page
from polynum.common.files import write_atomically

HERE = Path(__file__).parent


def main() -> int:
    names = [module.name for module in pkgutil.iter_modules([str(HERE)])]
    known = _page.in_order([name for name in names if not name.startswith("_")])
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"all by default: {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; only print the sections")
    parser.add_argument("--docs", type=Path, help="the folder to write to, if not docs/")
    options = parser.parse_args()
    if unknown := [suite for suite in options.suites if suite not in known]:
        parser.error(f"unknown suite {unknown[0]!r}; the suites are {', '.join(known)}")
    docs = options.docs or (None if options.quick else HERE.parent / "docs")
    if len(options.suites) == 1:
        run(options.suites[0], options.quick, docs)
        return 0
    # A process for each suite: none inherits another's memory, or ends the rest by failing.
    command = [sys.executable, "-m", "benchmarks", *["--quick"] * options.quick]
    command += ["--docs", str(docs)] if docs else []
    failed = [suite for suite in options.suites or known if subprocess.call([*command, suite])]
    if failed:
        print(f"failed, and left as they were: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def run(name: str, quick: bool, docs: Path | None) -> None:
    suite, began, parts = import_module(f"benchmarks.{name}"), time.monotonic(), []
    print(f"## {suite.TITLE}\n", flush=True)
    for part in suite.measure(quick):
        print(part, end="\n\n", flush=True)
        parts.append(part)
    if docs is None:
        return
    (docs / "images").mkdir(parents=True, exist_ok=True)
    for picture in (part for part in parts if isinstance(part, Picture)):
        import_module("polynum.plot").save(picture.figure, docs / "images" / f"{picture.name}.png")
    page = docs / "figures.md"
    text = _page.section(name, suite.TITLE, list(map(str, parts)), time.monotonic() - began)
    before = page.read_text(encoding="utf-8") if page.exists() else ""
    write_atomically(page, _page.with_section(before, name, text))


if __name__ == "__main__":
    sys.exit(main())
