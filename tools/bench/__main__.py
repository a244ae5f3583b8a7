"""Runs the benchmarks, and leaves results.md, results.json and results.png in build/bench/."""

import argparse
import json
import sys
from concurrent.futures import ThreadPoolExecutor

from launcher.remote import Unexpected

from . import report
from .experiments import EXPERIMENTS
from .subject import OUTPUT


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="emulators to run at once")
    parser.add_argument("only", nargs="*", metavar="EXPERIMENT",
                        help=f"renew only these in the last results: {', '.join(EXPERIMENTS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.only) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")

    saved = OUTPUT / "results.json"
    results = json.loads(saved.read_text()) if arguments.only and saved.exists() else {}
    failures = 0
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        runs = {name: pool.submit(EXPERIMENTS[name]) for name in arguments.only or EXPERIMENTS}
        for name, run in runs.items():
            try:
                results[name] = run.result()
            except Unexpected as error:
                results.pop(name, None)
                print(f"bench: error: {name}: {error}", file=sys.stderr)
                failures += 1
            saved.write_text(json.dumps(results, indent=1) + "\n")
    text = "\n".join(report.tables(results))
    (OUTPUT / "results.md").write_text(text)
    report.plot(results, OUTPUT / "results.png")
    print(text)
    return 1 if failures else 0


sys.exit(main())
