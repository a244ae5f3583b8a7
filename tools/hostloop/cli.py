"""The commands of tools/host-loop."""

import argparse
import re
import sys
from contextlib import nullcontext
from pathlib import Path

from . import loop, pictures, piglit

SAMPLE_SIZE = 1000
REQUIRED_SHARE = 0.95


def run(options: argparse.Namespace) -> int:
    variables = loop.environment(options.reference, options.frames, options.every, options.mode)
    if options.statistics:
        variables["HOST_LOOP_STATISTICS"] = "1"
    with loop.weston(variables) if options.weston else nullcontext(variables) as variables:
        return loop.run([options.program, *options.arguments], variables, capture=False).returncode


def compare(options: argparse.Namespace) -> int:
    difference = pictures.compare(options.first, options.second, options.picture)
    share = difference.share_beyond(options.tolerance)
    print(f"{share:.3%} of pixels differ by more than {options.tolerance} of 255; "
          f"the largest difference is {difference.largest}")
    return int(share > 0)


def run_tests(options: argparse.Namespace) -> int:
    tests = [test for test in piglit.all_tests() if re.search(options.pattern, test.name)]
    if not tests:
        raise loop.LoopError(f"no test's name matches {options.pattern}")
    failures = 0
    for test in tests:
        outcome = piglit.run(test, options.reference)
        failures += not outcome.passed and outcome.result != "skip"
        if len(tests) == 1:
            print(*test.command, "\n" + outcome.output, end="")
        print(outcome.result, test.name, *outcome.complaints[:2], sep="\t", flush=True)
    return int(failures > 0)


def judge(options: argparse.Namespace) -> int:
    tests = piglit.reference_passes(piglit.sample(options.count, options.seed))
    known, passes = piglit.known_failures(), 0
    for test in tests:
        outcome = piglit.run(test)
        passes += outcome.passed
        if not outcome.passed:
            print(outcome.result, test.name, known.get(test.name, "NOT LISTED"),
                  *outcome.complaints[:2], sep="\t", flush=True)
    print(f"llvmpipe passes {len(tests)} of {options.count}, and the model {passes} of those")
    return int(passes < REQUIRED_SHARE * len(tests))


def parser() -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(
        prog="tools/host-loop", description="Runs programs on the GPU model, with no emulator.")
    commands = result.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("run", help="run a program")
    command.set_defaults(action=run)
    command.add_argument("--reference", action="store_true", help="draw with llvmpipe instead")
    command.add_argument("--frames", type=Path, metavar="FOLDER", help="keep the frames shown")
    command.add_argument("--every", type=int, default=1, metavar="N", help="keep one frame in N")
    command.add_argument("--mode", metavar="WxH", help="the monitor's size (1024x768)")
    command.add_argument("--statistics", action="store_true", help="count pixels and time")
    command.add_argument("--weston", action="store_true", help="run it as a client of Weston")
    command.add_argument("program")
    command.add_argument("arguments", nargs=argparse.REMAINDER)

    command = commands.add_parser("compare", help="compare two pictures")
    command.set_defaults(action=compare)
    command.add_argument("first", type=Path)
    command.add_argument("second", type=Path)
    command.add_argument("--tolerance", type=int, default=0, help="in each channel, out of 255")
    command.add_argument("--picture", type=Path, help="save both, beside their difference")

    command = commands.add_parser("piglit", help="run the piglit tests whose names match")
    command.set_defaults(action=run_tests)
    command.add_argument("--reference", action="store_true", help="draw with llvmpipe instead")
    command.add_argument("pattern", help="a regular expression; a lone match shows its output")

    command = commands.add_parser("judge", help="run a random sample of piglit against llvmpipe")
    command.set_defaults(action=judge)
    command.add_argument("--count", type=int, default=SAMPLE_SIZE)
    command.add_argument("--seed", type=int, default=piglit.SEED)
    return result


def main() -> int:
    options = parser().parse_args()
    try:
        return int(options.action(options))
    except (loop.LoopError, OSError, re.error) as error:
        print(f"host-loop: {error}", file=sys.stderr)
        return 2
